# RETROHEAT_TOKEN=secret BROKER_TOKEN=another \
#   docker compose --file docker/compose.cluster.yaml up --build --detach --scale worker=4
name: retroheat-cluster

x-confined: &confined
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  broker:
    <<: *confined
    image: nats:2
    # The token goes by a variable, because every user of the host can read a command line.
    command: [--config, /etc/nats/broker.conf, --store_dir, /store]
    environment:
      # NATS parses the value, and without the inner quotes would take a token such as 7e1f for a number.
      QUOTED_TOKEN: "'${BROKER_TOKEN:?set BROKER_TOKEN to a long random secret with no quotes}'"
    volumes:
      - ./broker.conf:/etc/nats/broker.conf:ro
      - broker:/store

  server:
    <<: *confined
    image: retroheat
    build: &build
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      RETROHEAT_TOKEN: ${RETROHEAT_TOKEN:?set RETROHEAT_TOKEN to a long random secret}
      RETROHEAT_NATS: &broker nats://broker:4222
      RETROHEAT_NATS_TOKEN: ${BROKER_TOKEN}
      RETROHEAT_WORKERS: 0
    ports:
      - 127.0.0.1:8080:8080
    volumes:
      - data:/data

  worker:
    <<: *confined
    image: retroheat-worker
    build: *build
    # The image makes /data a volume, so each worker has one of its own.
    command: [worker, --work-dir, /data]
    environment:
      RETROHEAT_NATS: *broker
      RETROHEAT_NATS_TOKEN: ${BROKER_TOKEN}
    # The image's check asks for an HTTP server, which a worker does not have.
    healthcheck:
      disable: true
    # A worker's threads follow this limit. Without one, workers on one host would compete for all its cores.
    cpus: ${WORKER_CPUS:-1}
    deploy:
      replicas: 2

volumes:
  broker:
  data:
