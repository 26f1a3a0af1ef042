# docker compose run --rm progwire init; docker compose up --detach
# Unrun: it has never been started by a container engine.
services:
  progwire:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [serve, --set, board.host=0.0.0.0]
    # The board has no password, so only this machine is let in.
    ports: ["127.0.0.1:8074:8074"]
    restart: unless-stopped
    init: true
    stop_grace_period: 30s
    volumes:
      # Or a local directory that user 10001 may write in, such as ./offices/boise:/office.
      - office:/office
    env_file:
      - path: secrets.env
        required: false
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # By default Docker keeps a container's log whole, until the disk is full.
    logging:
      driver: local
    healthcheck:
      test: [CMD, progwire, status]
      interval: 2m

volumes:
  office:
