# `make up` starts it. See docs/operations.md.
name: fragilis

x-fragilis: &fragilis
  build: .
  restart: unless-stopped
  init: true
  environment:
    FRAGILIS_DATABASE_URL: postgresql://fragilis@postgres/fragilis
    FRAGILIS_BROKER_URL: redis://redis:6379/0
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD, in the environment or in .env}
    # Each is passed on from the environment or from .env, if it is set there.
    FRAGILIS_WORKERS:
    FRAGILIS_THREADS:
    FRAGILIS_SIDE_PROCESSES:
    FRAGILIS_LEASE_SECONDS:
    FRAGILIS_PUBLIC_URL:
    FRAGILIS_CORS_ORIGINS:
    FRAGILIS_LOG_LEVEL:
    FRAGILIS_OIDC_ISSUER:
    FRAGILIS_OIDC_CLIENT_ID:
    FRAGILIS_OIDC_CLIENT_SECRET:
    FRAGILIS_OIDC_AUDIENCE:
    FRAGILIS_OIDC_SCOPES:
    FRAGILIS_OIDC_GROUPS_CLAIM:
    FRAGILIS_OIDC_GROUPS:
    FRAGILIS_MAX_UPLOAD_BYTES:
    FRAGILIS_MAX_UNPACKED_BYTES:
    FRAGILIS_MAX_ROWS:
    FRAGILIS_MAX_COLUMNS:
    FRAGILIS_MAX_CELLS:
    FRAGILIS_MAX_BODY_BYTES:
    FRAGILIS_MAX_JSON_DEPTH:
    FRAGILIS_MAX_JOB_WORK:
    FRAGILIS_MAX_JOB_SECONDS:
    FRAGILIS_MAX_JOB_MEMORY_BYTES:
    FRAGILIS_MAX_ATTEMPTS:
    FRAGILIS_MAX_PROJECT_BYTES:
    FRAGILIS_MAX_QUEUED_JOBS:
    FRAGILIS_REQUESTS_PER_MINUTE:
    SSL_CERT_FILE:  # of an organisation's own authority, such as /certificates/authority.pem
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
    volumes:
      - backups:/backups
      - ./certificates:/certificates:ro
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      start_period: 10m  # an upgrade may have a large store to migrate
    stop_grace_period: 30s

  worker:
    <<: *fragilis
    command: ["fragilis", "worker"]
    healthcheck:
      test: ["CMD", "fragilis", "workers", "--check"]
      interval: 30s
      timeout: 25s
      start_period: 10m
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
    # Its messages only wake the workers, which also look for jobs by themselves.
    command: ["redis-server", "--save", ""]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s

volumes:
  database:
  backups:
