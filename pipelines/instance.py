"""The Dagster instance that keeps a home's run history."""

import os
import tempfile
from importlib.resources import files
from pathlib import Path

import dagster as dg
from filelock import FileLock

from warehouse.home import Home


def dagster_home(home: Home) -> Path:
    """DAGSTER_HOME for those who run a Dagster of their own, else a folder in the warehouse."""
    if named := os.environ.get("DAGSTER_HOME"):
        return Path(named)
    folder = home.warehouse / "dagster"
    with FileLock(home.warehouse / "dagster.lock"):
        if not folder.exists():
            # Made aside: Dagster cannot mend tables that a kill left half created.
            scratch = Path(tempfile.mkdtemp(prefix=".dagster-", dir=home.warehouse))
            (scratch / "dagster.yaml").write_bytes(
                (files("pipelines") / "dagster.yaml").read_bytes()
            )
            with dg.DagsterInstance.from_config(str(scratch)) as instance:
                instance.all_asset_keys()
                instance.all_instigator_state()
            scratch.chmod(home.warehouse.stat().st_mode)
            scratch.rename(folder)
    return folder


def open_instance(home: Home) -> dg.DagsterInstance:
    return dg.DagsterInstance.from_config(str(dagster_home(home)))
