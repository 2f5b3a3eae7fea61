# POSTGRES_PASSWORD=... docker compose up --build
name: fragilis

x-fragilis: &fragilis
  build: .
  restart: unless-stopped
  init: true
  environment:
    FRAGILIS_DATABASE_URL: postgresql://fragilis@postgres/fragilis
    FRAGILIS_BROKER_URL: redis://redis:6379/0
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD, in the environment or in .env}
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  api:
    <<: *fragilis
    command: ["fragilis", "serve", "--host", "0.0.0.0"]
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      start_period: 30s

  worker:
    <<: *fragilis
    command: ["fragilis", "worker"]
    stop_grace_period: 1m

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: fragilis
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD, in the environment or in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "fragilis"]
      interval: 5s

  redis:
    image: redis:7
    restart: unless-stopped
    # It holds only the ids of queued jobs, which the API sends again if they are lost.
    command: ["redis-server", "--save", ""]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s

volumes:
  database:
