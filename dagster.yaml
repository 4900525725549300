# Used by `dagster dev` in this folder when DAGSTER_HOME is not set: it shows the demo's runs.
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 1
run_monitoring:
  enabled: true
storage:
  sqlite:
    base_dir: settle-demo/warehouse/dagster
