# echo "POSTGRES_PASSWORD=$(openssl rand -hex 24)" > .env
# docker compose run --rm api keys create NAME
# docker compose up --detach --scale worker=2
x-cmtf: &cmtf
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  # Every setting in .env reaches the service, but for those that the layout below depends on.
  env_file:
    - {path: .env, required: false}
  environment:
    CMTF_HOST: 0.0.0.0
    CMTF_PORT: 8000
    CMTF_DATA_DIR: /data
    CMTF_BROKER_URL: redis://redis:6379/0
    CMTF_DATABASE_URL: postgresql://cmtf:${POSTGRES_PASSWORD:?put a password of letters and digits in .env}@postgres/cmtf
    CMTF_STORAGE_URL: ${CMTF_STORAGE_URL:-/blobs}
    CMTF_WORKERS: ${CMTF_WORKERS:-2}
  volumes:
    - blobs:/blobs
  depends_on:
    postgres: {condition: service_healthy}
    redis: {condition: service_healthy}

services:
  api:
    <<: *cmtf
    command: api
    ports:
      - "${CMTF_PUBLISH:-127.0.0.1:8000}:8000"
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      start_period: 60s

  worker:
    <<: *cmtf
    command: worker
    healthcheck:
      test: find /data/worker-alive -mmin -1 | grep -q .
      interval: 10s
      start_period: 180s

  redis:
    image: redis:7.2-alpine
    # It holds nothing that the database cannot give it again.
    command: [redis-server, --save, ""]
    restart: unless-stopped
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  postgres:
    image: postgres:16-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: cmtf
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put a password of letters and digits in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, cmtf]
      interval: 5s

volumes:
  blobs:
  database:
