# From the repository's root: docker build --file docker/Dockerfile --tag retroheat .

# Any image with Rust and a C compiler, and any Debian or Ubuntu with the same or a newer glibc.
ARG BUILD_IMAGE=rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/cache \
    CARGO_HOME=/cache/cargo CARGO_TARGET_DIR=/cache/target cargo build --release --locked \
    && install --strip /cache/target/release/retroheat /usr/local/bin/retroheat

FROM ${RUNTIME_IMAGE}
# gmsh reads STEP and IGES files. Debian keeps only a package's latest version, so a pinned one would vanish.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gmsh \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /usr/local/bin/retroheat /usr/local/bin/retroheat
RUN install --directory --owner 10001 --group 10001 /data
USER 10001:10001
ENV RETROHEAT_LISTEN=0.0.0.0:8080 \
    RETROHEAT_DATA_DIR=/data \
    RETROHEAT_LOG_FORMAT=json
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=6s --start-period=30s CMD ["retroheat", "probe"]
# The server is process 1. It handles SIGTERM itself and waits for its own children.
ENTRYPOINT ["retroheat"]
CMD ["serve"]
