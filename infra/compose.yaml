# The DAGs on CeleryExecutor, with PostgreSQL, Redis and S3. See docs/deployment.md.
#   sh infra/make-secrets.sh && docker compose -f infra/compose.yaml up --build
name: dayahead

x-airflow: &airflow
  image: dayahead
  restart: unless-stopped
  volumes:
    - logs:/var/lib/dayahead/airflow/logs
    - home:/var/lib/dayahead/home
    - ./replay:/replay:ro  # rule sets and price exports that a replay or DAYAHEAD_RULES names
  logging: &logging {driver: local, options: {max-size: 20m, max-file: "5"}}
  depends_on:
    init: {condition: service_completed_successfully}
  environment: &environment
    AIRFLOW__API__BASE_URL: http://127.0.0.1:8080
    AIRFLOW__API__SECRET_KEY: ${API_SECRET:?run infra/make-secrets.sh}
    AIRFLOW__API_AUTH__JWT_SECRET: ${JWT_SECRET:?}
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?}@redis:6379/0
    AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql+psycopg2://airflow:${POSTGRES_PASSWORD:?}@postgres/airflow
    AIRFLOW__CELERY__WORKER_CONCURRENCY: "4"
    AIRFLOW__CORE__DEFAULT_TIMEZONE: Europe/Istanbul
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    AIRFLOW__CORE__FERNET_KEY: ${FERNET_KEY:?}
    AIRFLOW__CORE__LOAD_EXAMPLES: "False"
    AIRFLOW__CORE__MAX_MAP_LENGTH: "4096"
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /var/lib/dayahead/home/passwords.json
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS: operator:admin
    AIRFLOW__DAG_PROCESSOR__BUNDLE_REFRESH_CHECK_INTERVAL: "60"
    AIRFLOW__DAG_PROCESSOR__DAG_BUNDLE_CONFIG_LIST: '[{"name": "dayahead", "classpath": "dags.wiring.bundle.PackagedDags", "kwargs": {}}]'
    AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL: "86400"
    AIRFLOW__DAG_PROCESSOR__PRINT_STATS_INTERVAL: "0"
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg2://airflow:${POSTGRES_PASSWORD:?}@postgres/airflow
    AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT: "90"
    AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?}
    AWS_DEFAULT_REGION: us-east-1
    AWS_EC2_METADATA_DISABLED: "true"
    AWS_ENDPOINT_URL: http://s3:8333
    AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?}
    DAYAHEAD_AIRFLOW_PASSWORD: ${DAYAHEAD_AIRFLOW_PASSWORD:-}
    DAYAHEAD_AIRFLOW_USER: ${DAYAHEAD_AIRFLOW_USER:-}
    DAYAHEAD_ALERT_URLS: ${DAYAHEAD_ALERT_URLS:-}
    DAYAHEAD_GAP: ${DAYAHEAD_GAP:-}
    DAYAHEAD_HOME: /var/lib/dayahead/home
    DAYAHEAD_KEEP_DAYS: ${DAYAHEAD_KEEP_DAYS:-}
    DAYAHEAD_MAIL_URL: ${DAYAHEAD_MAIL_URL:-}
    DAYAHEAD_MAX_REFUSED_SHARE: ${DAYAHEAD_MAX_REFUSED_SHARE:-}
    DAYAHEAD_OUTAGE_MOVES_GATE: ${DAYAHEAD_OUTAGE_MOVES_GATE:-}
    DAYAHEAD_PERIODS: ${DAYAHEAD_PERIODS:-}
    DAYAHEAD_QUOTA_BIDS: ${DAYAHEAD_QUOTA_BIDS:-}
    DAYAHEAD_QUOTA_BLOCKS: ${DAYAHEAD_QUOTA_BLOCKS:-}
    DAYAHEAD_QUOTA_BYTES: ${DAYAHEAD_QUOTA_BYTES:-}
    DAYAHEAD_QUOTA_OBJECTIONS: ${DAYAHEAD_QUOTA_OBJECTIONS:-}
    DAYAHEAD_QUOTA_VERSIONS: ${DAYAHEAD_QUOTA_VERSIONS:-}
    DAYAHEAD_RULES: ${DAYAHEAD_RULES:-}
    DAYAHEAD_STORE: s3://market
    DAYAHEAD_TICKET_SECRET: ${DAYAHEAD_TICKET_SECRET:-}
    DAYAHEAD_TIME_LIMIT: ${DAYAHEAD_TIME_LIMIT:-}
    DAYAHEAD_WEB_URL: ${DAYAHEAD_WEB_URL:-http://127.0.0.1:8000}

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    logging: *logging
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
      POSTGRES_USER: airflow
    volumes: [postgres:/var/lib/postgresql/data]
    healthcheck: {test: [CMD, pg_isready, --host=127.0.0.1, --username=airflow], interval: 3s, retries: 40}

  redis:
    image: redis:7
    restart: unless-stopped
    logging: *logging
    command: [redis-server, --requirepass, "${REDIS_PASSWORD:?}"]

  s3:
    image: chrislusf/seaweedfs:4.48
    restart: unless-stopped
    logging: *logging
    # Only S3 leaves the container. Its identity service (port 18333) cannot be bound apart from
    # it, and would take anyone's orders without the signing key.
    command: server -dir=/data -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -master.peers=none -s3 -s3.ip.bind=0.0.0.0 -s3.port.iceberg=0 -s3.port.lance=0
    environment:
      AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?}
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?}
      WEED_JWT_FILER_SIGNING_KEY: ${S3_SIGNING_KEY:?run infra/make-secrets.sh again}
    ports: ["127.0.0.1:8333:8333"]
    volumes: [s3:/data]
    # By default it answers before an object is on the disk. The first check has it wait for each
    # object's data; its index of names has no such setting, so every check flushes that.
    healthcheck:
      test:
        - CMD-SHELL
        - >-
          test -e /tmp/fsync || {
          echo 'fs.configure -locationPrefix=/buckets/ -fsync -apply'
          | weed shell -master=127.0.0.1:9333 | grep -q '"fsync": *true' && touch /tmp/fsync; }
          && sync -f /data
      interval: 1s
      timeout: 30s
      retries: 120

  init:
    <<: *airflow
    build: {context: .., dockerfile: infra/Dockerfile}
    restart: on-failure
    depends_on:
      postgres: {condition: service_healthy}
      redis: {condition: service_started}
      s3: {condition: service_healthy}
    environment:
      <<: *environment
      OPERATOR_PASSWORD: ${OPERATOR_PASSWORD:?}
    command:
      - sh
      - -ec
      - |
        printf '{"operator": "%s"}' "$$OPERATOR_PASSWORD" > home/passwords.json
        airflow db migrate
        python -c "import boto3; s3 = boto3.client('s3'); s3.list_buckets()['Buckets'] or s3.create_bucket(Bucket='market')"
        python -m operations.platform.claim_store
        echo "$$OPERATOR_PASSWORD" | python -m operations.platform.first_operator

  api-server:
    <<: *airflow
    command: airflow api-server
    ports: ["127.0.0.1:8080:8080"]

  scheduler:
    <<: *airflow
    command: python -m operations.platform.preloaded scheduler --skip-serve-logs

  dag-processor:
    <<: *airflow
    command: python -m operations.platform.preloaded dag-processor

  triggerer:
    <<: *airflow
    command: python -m operations.platform.preloaded triggerer --skip-serve-logs

  keeper:
    <<: *airflow
    command: python -m operations.platform.keeper

  web-server:
    <<: *airflow
    command: python -m dayahead serve
    environment:
      <<: *environment
      DAYAHEAD_WEB_HOST: 0.0.0.0
      # Docker passes on only this machine's loopback. Before opening it wider, name a TLS proxy.
      DAYAHEAD_WEB_CONTAINED: "true"
      DAYAHEAD_WEB_PROXY: ${DAYAHEAD_WEB_PROXY:-}
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health')"]
      start_period: 30s

  worker:
    <<: *airflow
    # The image's kernels are for the processor that built it; on another they are compiled again.
    command: [sh, -ec, dayahead compile; exec python -m operations.platform.preloaded celery worker --skip-serve-logs]
    deploy: {replicas: 2}

volumes:
  home:
  logs:
  postgres:
  s3:
