# From the repository's root: docker build -f deploy/Dockerfile -t riskagg .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/riskagg && /opt/riskagg/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[s3]"

FROM python:3.11-slim
COPY --from=build /opt/riskagg /opt/riskagg
COPY deploy/make-certificates.sh /usr/local/bin/
# A new volume takes its owner from the folder that it is first mounted on.
RUN useradd --uid 10001 --create-home riskagg && install -d -o riskagg -g riskagg -m 700 /tls /objects
USER 10001
WORKDIR /home/riskagg
ENV PATH=/opt/riskagg/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/tmp/numba \
    MALLOC_ARENA_MAX=1 \
    MALLOC_MMAP_THRESHOLD_=33554432 \
    MALLOC_TRIM_THRESHOLD_=536870912 \
    ARROW_DEFAULT_MEMORY_POOL=system \
    DASK_DISTRIBUTED__SCHEDULER__ROOTISH_TASKGROUP=1000000000 \
    DASK_DISTRIBUTED__SCHEDULER__ROOTISH_TASKGROUP_DEPENDENCIES=1000000000 \
    DASK_DISTRIBUTED__SCHEDULER__WORKER_SATURATION=1.0 \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/riskagg/ui
CMD ["riskagg", "--help"]
