# PostgreSQL, the API and any number of workers, and with the profile `dask` a cluster for them.
# docs/docker.md says how to start it.

x-image: &image
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 20s

x-rigid: &rigid
  <<: *image
  volumes: ["files:/data", "${LAKE:-lake}:/lake:ro"]
  depends_on:
    postgres:
      condition: service_healthy

x-settings: &settings
  RIGID_DATABASE_URL: postgresql://rigid@postgres/rigid
  # Apart from the URL, so that no character in it needs escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:?set it in docker/.env}
  RIGID_SOURCE_URLS: ${RIGID_SOURCE_URLS:-}
  RIGID_DASK_ADDRESS: ${RIGID_DASK_ADDRESS:-}

# A scheduler and its workers run whatever they are sent. So they have no secret and no published
# port, and their network reaches nothing but each other and RIGID's workers.
x-dask: &dask
  <<: *image
  profiles: [dask]
  entrypoint: [dask]
  networks: [cluster]
  healthcheck:
    disable: true

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: rigid
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in docker/.env}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the server that first sets up the database listens on its socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, rigid]
      interval: 2s
      retries: 30

  api:
    <<: *rigid
    command: [serve, --host, 0.0.0.0, --no-worker]
    environment:
      <<: *settings
      RIGID_API_KEY: ${RIGID_API_KEY:?set it in docker/.env}
    ports: ["${PUBLISH:-127.0.0.1:8000}:8000"]

  worker:
    <<: *rigid
    command: [worker]
    environment: *settings
    networks: [default, cluster]

  dask-scheduler:
    <<: *dask
    command: [scheduler, --no-dashboard]

  dask-worker:
    <<: *dask
    command: [worker, "tcp://dask-scheduler:8786", --no-dashboard, --local-directory, /spill]
    volumes: ["files:/data:ro", "${LAKE:-lake}:/lake:ro", /spill]
    depends_on: [dask-scheduler]

networks:
  cluster:
    internal: true

volumes:
  database:
  files:
  lake:
