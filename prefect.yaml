# `prefect deploy --all` registers these. docs/flows.md has the steps.
name: photograde

# The flows come from the package that the worker has installed, so no code is fetched.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  - name: nightly
    description: Checks the photos against the rules in the audit's config.
    entrypoint: photograde_flows.flows.audit
    parameters:
      # A path on the worker. Add `scheduler: tcp://host:8786` to use a Dask cluster.
      config: /etc/photograde/audit.toml
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    # One audit covers all that is new. So a run that falls due during another is cancelled, and
    # of the runs that were missed while the worker was away, one starts.
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
    work_pool:
      name: photograde
      job_variables:
        env:
          PREFECT_LOGGING_EXTRA_LOGGERS: photograde
          DO_NOT_TRACK: "1"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
          PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
