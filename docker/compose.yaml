# RETROHEAT_TOKEN=secret docker compose --file docker/compose.yaml up --build --detach
name: retroheat

services:
  server:
    image: retroheat
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      RETROHEAT_TOKEN: ${RETROHEAT_TOKEN:?set RETROHEAT_TOKEN to a long random secret}
    ports:
      - 127.0.0.1:8080:8080
    volumes:
      - data:/data
    restart: unless-stopped
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # The workers and their threads follow a limit such as this:
    # cpus: 4

volumes:
  data:
