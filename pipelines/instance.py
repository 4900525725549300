"""The Dagster instance that keeps a home's run history."""

import os
import re
import tempfile
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import dagster as dg
import yaml
from filelock import FileLock

from tariffs.errors import SettleError
from warehouse.home.atomic import rename, write_bytes
from warehouse.home.cluster import PLACE, Cluster, cluster_of
from warehouse.home.folder import Home


def has_history(home: Home) -> bool:
    """Tells without making one."""
    return bool(os.environ.get("DAGSTER_HOME")) or (home.warehouse / "dagster").exists()


def dagster_home(home: Home) -> Path:
    """DAGSTER_HOME for those who run a Dagster of their own, else a folder in the warehouse."""
    if named := os.environ.get("DAGSTER_HOME"):
        return Path(named)
    folder = home.warehouse / "dagster"
    # Dagster puts the path in a database address as it is.
    if odd := re.search(r"\?|%[0-9a-fA-F]{2}", str(folder)):
        problem = f"Dagster cannot keep its history in a path with {odd[0]!r}."
        raise SettleError(problem, "Rename that folder.", place=str(home.root))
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
            rename(scratch, folder)
        _monitor_runs(folder / "dagster.yaml")
        if cluster := cluster_of(home):
            return _on_postgres(folder, cluster)
    return folder


def _monitor_runs(path: Path) -> None:
    """Switch run monitoring on, unless the user's file says otherwise. All else in it stays."""
    text = path.read_text(encoding="utf-8") if path.exists() else ""
    settings = yaml.safe_load(text) or {}
    theirs = (settings.get("run_monitoring") or {}) if isinstance(settings, dict) else None
    if not isinstance(theirs, dict) or "enabled" in theirs:
        return
    wanted = settings | {"run_monitoring": {"enabled": True, **theirs}}
    edits = (
        f"{text}\nrun_monitoring:\n  enabled: true\n",
        re.sub(r"(?m)^run_monitoring:.*\n(?=( +))", r"\g<0>\1enabled: true\n", text),
        re.sub(r"(?m)^run_monitoring: *\{", r"\g<0>enabled: true, ", text),
        # The last resort, since it loses comments.
        yaml.safe_dump(wanted, sort_keys=False),
    )
    for edited in edits:
        with suppress(yaml.YAMLError):
            if yaml.safe_load(edited) == wanted:
                write_bytes(path, edited.encode())
                return


def _on_postgres(embedded: Path, cluster: Cluster) -> Path:
    """The same settings with other storage. The embedded history stays as it is."""
    import psycopg2

    try:
        psycopg2.connect(cluster.database, connect_timeout=10).close()
    except psycopg2.Error as error:
        problem = f"PostgreSQL cannot be used: {str(error).splitlines()[0]}."
        raise SettleError(problem, "Start it, and check PGPASSWORD.", place=PLACE) from None
    settings = yaml.safe_load((embedded / "dagster.yaml").read_bytes()) or {}
    # SQLAlchemy's default driver is not the one that dagster-postgres installs.
    address = cluster.database.replace("postgresql", "postgresql+psycopg2", 1)
    settings["storage"] = {"postgres": {"postgres_url": address}}
    text = f"# Made from ../dagster.yaml: change that one.\n{yaml.safe_dump(settings)}".encode()
    path = embedded / "cluster" / "dagster.yaml"
    if not path.exists() or path.read_bytes() != text:
        # Under the lock, so that workers that start together do not all make the tables.
        write_bytes(path, text)
        dg.DagsterInstance.from_config(str(path.parent)).dispose()
    return path.parent


def open_instance(home: Home) -> dg.DagsterInstance:
    folder = dagster_home(home)
    try:
        return dg.DagsterInstance.from_config(str(folder))
    except dg.DagsterInvalidConfigError as error:
        problem = f"Dagster cannot use it: {error.errors[0].message.partition(' Expected')[0]}"
        raise SettleError(problem, "Correct it.", place=str(folder / "dagster.yaml")) from None
