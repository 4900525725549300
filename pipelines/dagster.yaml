# Dagster's own settings for this home. You may change them: Settle only adds what is missing.
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    # One at a time, so that [engine] memory_mb holds. The nightly job goes first.
    max_concurrent_runs: 1
run_monitoring:
  # Fails a run that a crash left starting, which would block the queue.
  enabled: true
compute_logs:
  # The name that Dagster documents for it; it has no shorter one.
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
retention:
  sensor:
    purge_after_days:
      skipped: 7
