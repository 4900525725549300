# Dagster's own settings for this home. Settle writes this file once, and you may change it.
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    # One at a time, so that [engine] memory_mb holds. The nightly job goes first.
    max_concurrent_runs: 1
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
retention:
  sensor:
    purge_after_days:
      skipped: 7
