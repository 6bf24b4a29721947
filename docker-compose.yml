# cp docker/env.example .env, set the password and the key, then: docker compose up --build --scale worker=3
x-restock: &restock
  build: .
  init: true
  environment: &settings
    # The password goes apart from the URL, so that it may hold any character.
    RESTOCK_DATABASE_URL: postgresql://restock@database:5432/restock
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    RESTOCK_TIMEZONE: ${RESTOCK_TIMEZONE:-UTC}

services:
  database:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: restock
      POSTGRES_DB: restock
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - data:/var/lib/postgresql
    healthcheck:
      # Over TCP, which stays closed while the image's first start is still setting up.
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "restock"]
      interval: 2s
      retries: 30

  migrate:
    <<: *restock
    command: ["migrate"]
    healthcheck:
      disable: true
    depends_on:
      database:
        condition: service_healthy

  api:
    <<: *restock
    command: ["serve", "--host", "0.0.0.0", "--workers", "0"]
    environment:
      <<: *settings
      RESTOCK_API_KEY: ${RESTOCK_API_KEY:?Set RESTOCK_API_KEY in .env}
    restart: unless-stopped
    stop_grace_period: 30s
    ports:
      - "127.0.0.1:${RESTOCK_PORT:-8000}:8000"
    depends_on:
      migrate:
        condition: service_completed_successfully

  worker:
    <<: *restock
    command: ["worker"]
    restart: unless-stopped
    stop_grace_period: 20s
    healthcheck:
      disable: true
    depends_on:
      migrate:
        condition: service_completed_successfully

volumes:
  data:
