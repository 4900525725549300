"""The home that a run works on, and what the run was asked to do."""

import os
import socket
from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path

import dagster as dg

from assets.partitions import days_of
from assets.progress import progress
from tariffs.wording import shortened
from warehouse.delivery import notices
from warehouse.home.clock import BRUSSELS
from warehouse.home.folder import Home
from warehouse.settlement.plan import Order

NIGHTLY_JOB = "nightly"
AS_OF_TAG = "settle/as_of"
# On a run that someone started by hand, who knows that the inbox files are whole.
BY_HAND_TAG = "settle/by_hand"
# The host and process that execute a run, so that a killed one can be told from a slow one.
PROCESS_TAG = "settle/process"
_MOST_NOTICE_LINES = 20

Context = dg.AssetExecutionContext | dg.OpExecutionContext


class HomeResource(dg.ConfigurableResource):
    """The folder with the settings, inbox, warehouse and outbox."""

    path: str
    embedded: bool = True

    def setup_for_execution(self, context: dg.InitResourceContext) -> None:
        # Not on a worker, which executes one step of a run that lives elsewhere.
        if (
            context.run
            and context.instance
            and PROCESS_TAG not in context.run.tags
            and self.embedded
        ):
            context.instance.add_run_tags(context.run.run_id, {PROCESS_TAG: this_process()})

    def open(self) -> Home:
        return Home.open(Path(self.path))


def this_process() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def waiting(context: Context) -> Callable[[str], None]:
    def say(message: str) -> None:
        context.log.warning(message)
        progress(message)(0, 0)

    return say


def quarter_of(context: Context) -> date:
    return date.fromisoformat(context.partition_key)


def as_of(context: Context) -> date:
    """The day on which the run was made, so that all its steps agree, also past midnight."""
    if given := context.run.tags.get(AS_OF_TAG):
        return date.fromisoformat(given)
    record = context.instance.get_run_record_by_id(context.run.run_id)
    assert record is not None
    return record.create_timestamp.astimezone(BRUSSELS).date()


def order_of(context: Context) -> Order:
    """The nightly job settles all that is due; any other run, its own quarter."""
    span = None if context.run.job_name == NIGHTLY_JOB else days_of(quarter_of(context))
    return Order(run_id=context.run.run_id, as_of=as_of(context), span=span)


def notify(context: Context, home: Home, subject: str, lines: Iterable[str]) -> list[str]:
    """Send a notice if there is something to say. Gives what could not be sent."""
    lines = list(lines)
    if not lines:
        return []
    shown = shortened(lines, _MOST_NOTICE_LINES)
    errors = notices.send(
        home, f"Settle: {subject}", "\n".join([*shown, f"Run {context.run.run_id}"])
    )
    for error in errors:
        context.log.warning(error)
    return errors
