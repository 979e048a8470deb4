# docker compose up -d --build      starts the cluster
# docker compose run --rm submit    trains on generated ratings
version: "3.9"

x-node: &node
  image: spark-impute
  init: true
  volumes:
    - data:/data

x-worker: &worker
  <<: *node
  command: spark-class org.apache.spark.deploy.worker.Worker --cores 1 --memory 1g --work-dir /tmp/work spark://master:7077
  depends_on:
    - master

services:
  master:
    <<: *node
    build: .
    command: spark-class org.apache.spark.deploy.master.Master --host master --port 7077 --webui-port 8080
    environment:
      SPARK_MASTER_OPTS: -Dspark.master.rest.enabled=false
    ports:
      - "127.0.0.1:7077:7077"
      - "127.0.0.1:8080:8080"
  worker-1: *worker
  worker-2: *worker
  submit:
    <<: *node
    profiles:
      - submit
    command: >-
      sh -c "spark-impute synth --out /data/ratings.parquet &&
      spark-submit --master spark://master:7077 jobs/train.py /data/ratings.parquet --out /data/model"
    depends_on:
      - worker-1
      - worker-2

volumes:
  data:
