# A scheduler, two workers and an S3 server with sample photos. In this folder:
#   docker compose build
#   docker compose run --rm score
#   docker compose run --rm audit
# No port is published, on purpose: whoever reaches a Dask port can run any code.
name: photograde

x-photograde: &photograde
  image: photograde:local
  pull_policy: never
  # Reaps the decoding processes.
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - /tmp
    - ./audit.toml:/etc/photograde/audit.toml:ro
    - ./upload_samples.py:/etc/photograde/upload_samples.py:ro
  environment:
    # For your own bucket, give its credentials here, and remove `s3` and `samples`.
    AWS_ENDPOINT_URL: http://s3:5000
    AWS_ACCESS_KEY_ID: sample
    AWS_SECRET_ACCESS_KEY: sample
    AWS_DEFAULT_REGION: us-east-1
    AWS_EC2_METADATA_DISABLED: "true"

x-job: &job
  <<: *photograde
  profiles: [jobs]
  depends_on:
    samples: {condition: service_completed_successfully}
    worker: {condition: service_started}

services:
  s3:
    # For trying things out: it keeps the bucket in memory, and accepts any credentials.
    image: motoserver/moto:5.2.7
    entrypoint: []
    command: moto_server -H 0.0.0.0 -p 5000

  samples:
    <<: *photograde
    command: python /etc/photograde/upload_samples.py
    depends_on: [s3]

  scheduler:
    <<: *photograde
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    command: >-
      dask scheduler --host 0.0.0.0 --port 8786 --no-dashboard --dashboard-address 127.0.0.1:0
    restart: unless-stopped

  worker:
    <<: *photograde
    # Each thread decodes in a child process, which Dask's limit does not see and mem_limit does.
    command: >-
      dask worker tcp://scheduler:8786 --nthreads 2 --memory-limit 1GiB
      --no-dashboard --dashboard-address 127.0.0.1:0
    mem_limit: 3g
    scale: 2
    restart: unless-stopped
    depends_on: [scheduler]

  score:
    <<: *job
    command: >-
      photograde score s3://photos/in --store s3://photos/store
      --out s3://photos/reports/scores.csv --scheduler tcp://scheduler:8786

  audit:
    <<: *job
    command: photograde audit /etc/photograde/audit.toml --scheduler tcp://scheduler:8786
