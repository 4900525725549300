"""The summary of one or more runs, on the terminal."""

from collections.abc import Sequence

import dagster as dg

from assets.summary import summarise
from pipelines.cli.commands._options import printable, say
from warehouse.home.folder import Home


def show_summary(home: Home, results: Sequence[dg.ExecuteInProcessResult]) -> bool:
    """False if a bill is held, or input was refused."""
    events = (event for each in results for event in each.get_asset_materialization_events())
    summary = summarise(
        home,
        [each.run_id for each in results],
        (event.step_materialization_data.materialization for event in events),
        (check for each in results for check in each.get_asset_check_evaluations()),
    )
    for title, text, details in summary.topics:
        say(f"{title:<8} {text}".rstrip(), *(f"  - {printable(line)}" for line in details))
    return summary.is_clean
