from pathlib import Path

import click

from pipelines.cli.commands._options import home_option, open_home, say
from tariffs.errors import SettleError


@click.command("worker")
@home_option
def command(home_path: Path | None) -> None:
    """Take the steps of this home's runs, as one worker of a cluster.

    It needs the [cluster] settings, and the home at the same path as on the other machines.
    """
    from warehouse.home.cluster import PLACE, cluster_of

    home = open_home(home_path)
    if (cluster := cluster_of(home)) is None:
        remedy = "Add it as docs/cluster.md says; without it, runs need no worker."
        raise SettleError("there is no such table.", remedy, place=PLACE)
    from pipelines.cluster.worker import work

    say(f"Starting a worker for {home.root}. Ctrl-C stops it after the step at hand.")
    work(home, cluster)
