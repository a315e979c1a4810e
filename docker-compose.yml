# Put POSTGRES_PASSWORD and FREQCAST_API_KEYS in .env, then: docker compose up --build --scale worker=4
name: freqcast

x-freqcast: &freqcast
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 40s
  depends_on:
    postgres:
      condition: service_healthy
  # Every setting in .env reaches the service. Those below may also come from the shell.
  env_file:
    - path: .env
      required: false
  environment:
    FREQCAST_DATABASE_URL: ${FREQCAST_DATABASE_URL:-postgresql://freqcast@postgres/freqcast}
    # Apart from the URL, so that it may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:?set a password for the database}
    FREQCAST_API_KEYS: ${FREQCAST_API_KEYS:?set at least one API key}
    FREQCAST_READ_KEYS: ${FREQCAST_READ_KEYS:-}
    FREQCAST_ALLOWED_HOSTS: ${FREQCAST_ALLOWED_HOSTS:-}
    FREQCAST_KEEP_JOBS_DAYS: ${FREQCAST_KEEP_JOBS_DAYS:-}

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: freqcast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set a password for the database}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "freqcast"]
      interval: 3s
      retries: 20

  api:
    <<: *freqcast
    command: ["freqcast", "serve", "--host", "0.0.0.0", "--port", "8000", "--workers", "0"]
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *freqcast
    command: ["freqcast", "worker"]
    # It has no port; the API's /ready says whether a worker is alive.
    healthcheck:
      disable: true

volumes:
  postgres:
