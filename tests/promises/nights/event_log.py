"""A Dagster event log that stores nothing, since storing takes a third of a quiet night."""

from dagster._core.storage.event_log import InMemoryEventLogStorage

_SETTINGS = f"""telemetry: {{enabled: false}}
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
event_log_storage:
  module: {__name__}
  class: ForgetfulEventLog
"""
# By asset. Runs read it to report only the files that are new.
_latest = {}


class ForgetfulEventLog(InMemoryEventLogStorage):
    def store_event(self, event):
        if event.asset_materialization:
            _latest[event.asset_materialization.asset_key] = event

    def get_latest_materialization_events(self, asset_keys):
        return {key: _latest.get(key) for key in asset_keys}


def new_dagster_home(folder):
    _latest.clear()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "dagster.yaml").write_text(_SETTINGS)
    return str(folder)
