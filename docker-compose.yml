# PostgreSQL, the migration and the scheduler. Put three passwords in .env first:
#   POSTGRES_PASSWORD    the administrator's
#   RATING_PASSWORD      the owner's, which only the migration has
#   SCHEDULER_PASSWORD   the scheduler's, which is an operator
# `docker compose --profile citus up citus-scheduler` runs a two-worker Citus cluster instead.

x-passwords: &passwords
  POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
  RATING_PASSWORD: ${RATING_PASSWORD:?set RATING_PASSWORD in .env}
  SCHEDULER_PASSWORD: ${SCHEDULER_PASSWORD:?set SCHEDULER_PASSWORD in .env}

x-server: &server
  user: postgres
  restart: unless-stopped
  shm_size: 1gb
  environment: *passwords
  healthcheck:
    # Over TCP, because the image's first, temporary server answers on the socket only.
    test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=postgres"]
    interval: 5s
    retries: 30

x-citus: &citus
  <<: *server
  image: citusdata/citus:14.0
  profiles: [citus]

x-owner: &owner
  PGPASSWORD: ${RATING_PASSWORD:?set RATING_PASSWORD in .env}

x-operator: &operator
  PGPASSWORD: ${SCHEDULER_PASSWORD:?set SCHEDULER_PASSWORD in .env}
  # Reports go into its folder `reports`.
  RATING_HOME: /home/rating/files
  RATING_SOURCE_URL: ${RATING_SOURCE_URL:-}
  RATING_WEBHOOK_URL: ${RATING_WEBHOOK_URL:-}
  RATING_WEBHOOK_FORMAT: ${RATING_WEBHOOK_FORMAT:-}
  HTTPS_PROXY: ${HTTPS_PROXY:-}
  NO_PROXY: ${NO_PROXY:-}

x-migrate: &migrate
  build: .
  command: ["db", "upgrade"]
  healthcheck:
    disable: true

x-scheduler: &scheduler
  build: .
  restart: unless-stopped
  stop_grace_period: 70s
  volumes:
    # Portfolio files, inboxes and reports. User 10001 must be able to write here.
    - ${RATING_FILES:-./files}:/home/rating/files

services:
  postgres:
    <<: *server
    image: postgres:18
    ports: ["127.0.0.1:5432:5432"]
    volumes:
      - postgres:/var/lib/postgresql
      - ./docker/role.sql:/docker-entrypoint-initdb.d/010-role.sql:ro
      - ./docker/database.sql:/docker-entrypoint-initdb.d/020-database.sql:ro

  migrate:
    <<: *migrate
    environment:
      <<: *owner
      RATING_DATABASE_URL: postgresql://rating@postgres/rating
    depends_on:
      postgres: { condition: service_healthy }

  scheduler:
    <<: *scheduler
    environment:
      <<: *operator
      RATING_DATABASE_URL: postgresql://scheduler@postgres/rating
    depends_on:
      migrate: { condition: service_completed_successfully }

  worker-1:
    <<: *citus
    volumes:
      - worker-1:/var/lib/postgresql
      - &role ./docker/role.sql:/docker-entrypoint-initdb.d/010-role.sql:ro
      - &node ./docker/citus-node.sql:/docker-entrypoint-initdb.d/020-node.sql:ro

  worker-2:
    <<: *citus
    volumes: ["worker-2:/var/lib/postgresql", *role, *node]

  coordinator:
    <<: *citus
    ports: ["127.0.0.1:5433:5432"]
    volumes: ["coordinator:/var/lib/postgresql", *role, *node]

  citus-join:
    image: citusdata/citus:14.0
    profiles: [citus]
    user: postgres
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    command: ["psql", "--host=coordinator", "--set=ON_ERROR_STOP=1", "--file=/citus-join.sql"]
    volumes: ["./docker/citus-join.sql:/citus-join.sql:ro"]
    depends_on:
      coordinator: { condition: service_healthy }
      worker-1: { condition: service_healthy }
      worker-2: { condition: service_healthy }

  citus-migrate:
    <<: *migrate
    profiles: [citus]
    environment:
      <<: *owner
      RATING_DATABASE_URL: postgresql://rating@coordinator/postgres
    depends_on:
      citus-join: { condition: service_completed_successfully }

  citus-scheduler:
    <<: *scheduler
    profiles: [citus]
    environment:
      <<: *operator
      RATING_DATABASE_URL: postgresql://scheduler@coordinator/postgres
    depends_on:
      citus-migrate: { condition: service_completed_successfully }

volumes:
  postgres:
  coordinator:
  worker-1:
  worker-2:
