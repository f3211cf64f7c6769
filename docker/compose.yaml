# Two replicas behind nginx, which share rendered images and working pyramids in one volume.
#   IMAGES=/srv/images docker compose -f docker/compose.yaml up --build
name: casaba

x-replica: &replica
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    CASABA_CACHE_SERVER_VARIANT_IMPLEMENTATION: FilesystemCache
    # The replicas publish no port, so their clients are the containers of this file.
    CASABA_TRUSTED_PROXIES: uniquelocal
  volumes:
    - ${IMAGES:?Set IMAGES to the absolute path of the folder of images}:/images:ro
    - cache:/cache
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  mem_limit: 2g
  stop_grace_period: 35s
  restart: unless-stopped

services:
  casaba-1: *replica
  casaba-2: *replica
  nginx:
    image: nginx:stable-alpine
    ports: ["127.0.0.1:8182:8080"]
    volumes:
      - ./nginx.conf:/etc/nginx/conf.d/default.conf:ro
    depends_on:
      casaba-1: { condition: service_healthy, restart: true }
      casaba-2: { condition: service_healthy, restart: true }
    restart: unless-stopped

volumes:
  cache:
