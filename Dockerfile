# One image for the master, the workers and the driver, so that their Python and packages agree.
FROM python:3.11-slim-bookworm

RUN apt-get update \
    && apt-get install -y --no-install-recommends default-jre-headless procps \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/spark-impute
COPY pyproject.toml README.md ./
COPY spark_impute spark_impute
RUN pip install --no-cache-dir ".[all]" && rm -r spark_impute build
COPY jobs jobs
COPY conf conf

RUN useradd --create-home --uid 1000 spark && install -d -o spark /data
USER spark
ENV NUMBA_CACHE_DIR=/home/spark/kernels PYSPARK_PYTHON=python3
# Compiles the kernels into the image.
RUN spark-impute demo
CMD ["spark-impute", "--help"]
