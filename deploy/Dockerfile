# From the repository's root: docker build -f deploy/Dockerfile -t photograde:local .
FROM python:3.12-slim-bookworm AS base

# Kernels are kept for one kind of processor. With both its name and its features fixed, those
# compiled here serve every node. x86-64-v3 needs AVX2; for older machines or ARM, give "generic".
ARG CPU=x86-64-v3
ENV NUMBA_CPU_NAME=${CPU} \
    NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/opt/kernels \
    PATH=/opt/photograde/bin:${PATH}

FROM base AS build
ARG EXTRAS=heif,raw
WORKDIR /source
COPY . .
RUN python -m venv /opt/photograde \
    && pip install --no-cache-dir --constraint constraints.txt ".[${EXTRAS}]" \
    && python deploy/compile_kernels.py

FROM base
RUN useradd --uid 10001 --user-group --create-home photograde
# Owned by root, so that the user can run this code and never change it.
COPY --from=build /opt /opt
# /tmp must be writable, even if nothing else is: DuckDB and Dask spill there.
ENV TMPDIR=/tmp \
    PHOTOGRADE_CACHE=/tmp/photograde \
    DO_NOT_TRACK=1
USER 10001:10001
WORKDIR /home/photograde
CMD ["photograde", "--help"]
