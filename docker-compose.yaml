# Airflow with Celery workers, PostgreSQL and Redis. `make compose` writes the secrets to .env and starts it.
# docs/operations.md has the variables that .env may set.
name: gridcast

x-gridcast: &gridcast
  build:
    context: .
    args: [PIP_EXTRA_INDEX_URL]
  init: true
  restart: unless-stopped
  # The variables that your own settings name.
  env_file:
    - path: site.env
      required: false
  environment: &environment
    AIRFLOW_HOME: /srv/airflow
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    AIRFLOW__CORE__DAGS_FOLDER: /opt/gridcast/dags
    AIRFLOW__CORE__PLUGINS_FOLDER: /opt/gridcast/plugins
    AIRFLOW__CORE__LOAD_EXAMPLES: "false"
    AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "false"
    AIRFLOW__CORE__HOSTNAME_CALLABLE: socket.gethostname
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__FERNET_KEY: ${FERNET_KEY:?run make compose}
    # A run has one task for each shard under way, and Airflow's default is 16.
    AIRFLOW__CORE__MAX_ACTIVE_TASKS_PER_DAG: ${GRIDCAST_PARALLELISM:-64}
    AIRFLOW__CORE__PARALLELISM: ${GRIDCAST_PARALLELISM:-64}
    AIRFLOW__API__BASE_URL: http://127.0.0.1:${GRIDCAST_PORT:-8080}
    AIRFLOW__API__SECRET_KEY: ${API_SECRET:?run make compose}
    AIRFLOW__API_AUTH__JWT_SECRET: ${JWT_SECRET:?run make compose}
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg://airflow:${AIRFLOW_DB_PASSWORD:?run make compose}@postgres:5432/airflow
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run make compose}@redis:6379/0
    AIRFLOW__CELERY__WORKER_CONCURRENCY: ${GRIDCAST_TASKS_PER_WORKER:-2}
    AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT: "60"
    GRIDCAST_CONFIG: /srv/site/gridcast.yaml
    GRIDCAST_LAKE: ${GRIDCAST_LAKE:-/srv/lake}
    GRIDCAST_WAREHOUSE: postgresql://gridcast:${WAREHOUSE_PASSWORD:?run make compose}@postgres:5432/warehouse
    # Passed on from .env or the shell if they are set. They hide those of site.env either way.
    AWS_ACCESS_KEY_ID:
    AWS_SECRET_ACCESS_KEY:
    AWS_DEFAULT_REGION:
    AWS_ENDPOINT_URL:
    # One thread a task, as tasks run side by side.
    OMP_NUM_THREADS: "1"
    OPENBLAS_NUM_THREADS: "1"
    MKL_NUM_THREADS: "1"
  volumes:
    - ${GRIDCAST_SITE:-site}:/srv/site
    - lake:/srv/lake
    - logs:/srv/airflow/logs
  depends_on:
    init:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

x-health: &health
  interval: 30s
  timeout: 30s
  retries: 5
  start_period: 2m

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make compose}
      AIRFLOW_DB_PASSWORD: ${AIRFLOW_DB_PASSWORD:?run make compose}
      WAREHOUSE_PASSWORD: ${WAREHOUSE_PASSWORD:?run make compose}
      ANALYST_PASSWORD: ${ANALYST_PASSWORD:?run make compose}
    ports:
      - 127.0.0.1:${GRIDCAST_POSTGRES_PORT:-5432}:5432
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./deploy/databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      <<: *health
      # Over TCP: while it is first set up, the server answers on its socket alone.
      # Without a user it would ask for root, and put a FATAL in the log every time.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, postgres]
      interval: 5s

  redis:
    image: redis:7.0
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --requirepass, "${REDIS_PASSWORD:?run make compose}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make compose}
    volumes:
      - redis:/data
    healthcheck:
      <<: *health
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

  init:
    <<: *gridcast
    command: [sh, /opt/gridcast/deploy/init.sh]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  api-server:
    <<: *gridcast
    command: [sh, /opt/gridcast/deploy/api-server.sh]
    environment:
      <<: *environment
      AIRFLOW__API__HOST: 0.0.0.0
      AIRFLOW__API__PORT: "8080"
      AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS: admin:admin
      AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /srv/airflow/passwords.json
      ADMIN_PASSWORD: ${ADMIN_PASSWORD:?run make compose}
    ports:
      - 127.0.0.1:${GRIDCAST_PORT:-8080}:8080
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import httpx; httpx.get('http://api-server:8080/api/v2/version', trust_env=False).raise_for_status()"]

  scheduler:
    <<: *gridcast
    command: [airflow, scheduler, --skip-serve-logs]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]

  dag-processor:
    <<: *gridcast
    command: [airflow, dag-processor]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]

  worker:
    <<: *gridcast
    # `airflow celery worker`, with the libraries that every task needs loaded once.
    command: [python, -m, pipeline.local_airflow.warm_start, celery, worker, --skip-serve-logs]
    deploy:
      replicas: ${GRIDCAST_WORKERS:-2}
    stop_grace_period: 10m
    depends_on:
      api-server:
        condition: service_healthy
    healthcheck:
      <<: *health
      test:
        - CMD-SHELL
        - celery --app airflow.providers.celery.executors.celery_executor.app inspect ping --timeout 15 --destination "celery@$$HOSTNAME"

volumes:
  postgres:
  redis:
  site:
  lake:
  logs:
