# See docs/operations.md for the first start.
name: hicks

x-hicks: &hicks
  build: .
  restart: unless-stopped
  init: true
  environment:
    HICKS_REDIS_URL: "redis://default:${REDIS_PASSWORD:?Put a REDIS_PASSWORD in .env}@redis:6379/0"
  env_file:
    - path: .env
      required: false
  volumes:
    - kernels:/var/cache/hicks
  cap_drop: [ALL]
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *hicks
    command: [hicks, api, --host, "0.0.0.0", --port, "8000"]
    ports:
      - "${PUBLISH:-127.0.0.1:8000}:8000"

  worker:
    <<: *hicks
    command: [hicks, worker, --workers, "${WORKER_PROCESSES:-2}"]
    stop_grace_period: 30s
    healthcheck:
      disable: true  # The image's check is the API's. /health/ready counts the living workers.

  redis:
    image: redis:7
    restart: unless-stopped
    command:
      - redis-server
      - --port
      - "6379"
      - --dir
      - /data
      - --requirepass
      - ${REDIS_PASSWORD:?Put a REDIS_PASSWORD in .env}
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - ${REDIS_MAXMEMORY:-4gb}
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?Put a REDIS_PASSWORD in .env}
    healthcheck:
      test: [CMD, redis-cli, -e, -p, "6379", dbsize]
      interval: 5s
      retries: 60
    volumes:
      - store:/data

volumes:
  store:
  kernels:
