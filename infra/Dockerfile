# Build from the repository's root: docker build -f infra/Dockerfile -t dayahead .
FROM python:3.11-slim

ENV AIRFLOW_HOME=/var/lib/dayahead/airflow \
    DAYAHEAD_CACHE=/var/lib/dayahead/kernels

COPY . /source
RUN pip install --no-cache-dir uv==0.13.15 \
    && uv pip install --system --no-cache --compile-bytecode --constraint /source/constraints.txt '/source[celery]' \
    && useradd --system --create-home --home-dir /var/lib/dayahead dayahead

USER dayahead
WORKDIR /var/lib/dayahead
RUN mkdir -p "$AIRFLOW_HOME/logs" home && dayahead compile

CMD ["python", "-m", "operations.platform.preloaded", "scheduler"]
