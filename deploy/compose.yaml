# Set ODDSMITH_WORKER_TOKEN and ODDSMITH_ADMIN_TOKEN first. Traffic stays on this host, so there is
# no TLS. Put your own simulator's image in place of the example worker.
x-hardened: &hardened
  image: oddsmith:0.1.0
  build: { context: .., dockerfile: deploy/Dockerfile }
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  init: true

services:
  daemon:
    <<: *hardened
    command: [serve, --listen, "0.0.0.0:7411", --insecure]
    environment:
      ODDSMITH_WORKER_TOKEN: ${ODDSMITH_WORKER_TOKEN:?}
      ODDSMITH_ADMIN_TOKEN: ${ODDSMITH_ADMIN_TOKEN:?}
    ports: ["127.0.0.1:7411:7411"]
    volumes: ["data:/data"]
    tmpfs: [/tmp]
    stop_grace_period: 30s
  worker:
    <<: *hardened
    command: [worker, --example, gambler]
    environment:
      ODDSMITH_CONNECT: http://daemon:7411
      ODDSMITH_TOKEN: ${ODDSMITH_WORKER_TOKEN:?}
    deploy: { replicas: 2 }

volumes:
  data:
