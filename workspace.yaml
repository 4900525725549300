# For `dagster dev -w workspace.yaml`. It shows the demo, unless SETTLE_HOME names another home.
load_from:
  - python_module:
      module_name: pipelines.definitions
      location_name: settle
