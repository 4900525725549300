"""The home that a run works on, and what the run was asked to do."""

import os
import socket
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg

from assets.partitions import days_of
from assets.progress import progress
from tariffs.errors import SettleError
from tariffs.periods import first_of_quarter
from tariffs.wording import shortened
from warehouse.delivery import notices
from warehouse.home.clock import BRUSSELS
from warehouse.home.folder import Home
from warehouse.settlement.approval import widened
from warehouse.settlement.plan import Order

NIGHTLY_JOB = "nightly"
AS_OF_TAG = "settle/as_of"
# A run config that is given in full replaces its job's. This tag then still gives the scope.
SCOPE_TAG = "settle/scope"
# Likewise for a job that only previews.
PREVIEW_TAG = "settle/preview"
ALL_DUE, OWN_QUARTER, PROPOSAL = "all_due", "own_quarter", "proposal"
# On a run that someone started by hand, who knows that the inbox files are whole.
BY_HAND_TAG = "settle/by_hand"
# The host and process that execute a run, so that a killed one can be told from a slow one.
PROCESS_TAG = "settle/process"
_OUTCOME_TAGS = ("issued", "held", "failed_checks", "preview")
_MOST_NOTICE_LINES = 20

Context = dg.AssetExecutionContext | dg.OpExecutionContext


@dataclass(frozen=True)
class Request:
    """The `home` resource: the folder that a run works on, and what it is asked to do there."""

    path: str
    embedded: bool
    preview: bool = False
    as_of: str | None = None
    scope: str | None = None
    approval: dict[str, Any] | None = None

    def open(self) -> Home:
        return Home.open(Path(self.path))


HomeResource = dg.ResourceParam[Request]


@dg.resource(config_schema=dg.Permissive())
def _request(context: dg.InitResourceContext) -> Request:
    request = Request(**context.resource_config)
    # Not on a worker, which executes one step of a run that lives elsewhere.
    if context.run and context.instance and request.embedded:
        claim(context.instance, context.run)
    return request


def home_resource(root: Path, *, embedded: bool) -> dg.ResourceDefinition:
    scopes = dg.Enum("Scope", list(map(dg.EnumValue, (ALL_DUE, OWN_QUARTER, PROPOSAL))))
    approval = {
        "by": dg.Field(str, description="Who approves."),
        "reason": dg.Field(str, is_required=False, description="Why, or any remark."),
        "proposal_id": dg.Field(str, is_required=False, description="Default: the last reviewed."),
        "left_out": dg.Field([str], is_required=False, description="EANs that are not approved."),
    }
    schema = {
        "as_of": dg.Field(
            str,
            is_required=False,
            description="Issue what is due by this day, as 2026-01-31. Default: today.",
        ),
        "scope": dg.Field(
            scopes,
            is_required=False,
            description="All that is due or changed, every bill that ends in the partition, or "
            "the proposal that waits for approval.",
        ),
        "approval": dg.Field(approval, is_required=False, description="For the scope proposal."),
        "preview": dg.Field(
            bool,
            default_value=False,
            description="Show on charges_due what the partition would issue, and issue nothing.",
        ),
        "path": dg.Field(str, default_value=str(root), description="The home folder."),
        "embedded": dg.Field(bool, default_value=embedded, description="False on a cluster."),
    }
    return _request.configured(_checked, schema, "The home, and what the run is asked to do.")


def _checked(config: dict[str, Any]) -> dict[str, Any]:
    """Dagster calls this at launch, so a wrong day starts no run."""
    if "as_of" in config:
        try:
            _day(config["as_of"])
        except SettleError as error:
            # The UI would show any other error below a page of Dagster's traceback.
            raise dg.DagsterInvalidConfigError(str(error), [], config) from None
    return config


def run_config(**asked: object) -> dict[str, Any]:
    return {"resources": {"home": {"config": asked}}}


def _day(text: str) -> date:
    with suppress(ValueError):
        if 2000 <= (day := date.fromisoformat(text)).year < 2100:
            return day
    raise SettleError(f"as_of is {text!r}.", "Give a day from 2000 to 2099, as 2026-01-31.")


def this_process() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def claim(instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    """The tag also names the run, because one that is re-executed inherits all tags."""
    disown_outcome(instance, run)
    instance.add_run_tags(run.run_id, {PROCESS_TAG: f"{this_process()} {run.run_id[:8]}"})


def is_claimed(run: dg.DagsterRun) -> bool:
    return run.tags.get(PROCESS_TAG, "").endswith(f" {run.run_id[:8]}")


def disown_outcome(instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    """What an earlier run did must not pass for this one's. Dagster cannot remove a tag."""
    if not is_claimed(run) and (inherited := run.tags.keys() & _OUTCOME_TAGS):
        instance.add_run_tags(run.run_id, dict.fromkeys(inherited, "not reached"))


def waiting(context: Context) -> Callable[[str], None]:
    def say(message: str) -> None:
        context.log.warning(message)
        progress(message)(0, 0)

    return say


def quarter_of(context: Context) -> date:
    return date.fromisoformat(context.partition_key)


def as_of(context: Context) -> date:
    """The day on which the run was made, so that all its steps agree, also past midnight."""
    if given := context.resources.home.as_of or context.run.tags.get(AS_OF_TAG):
        return _day(given)
    record = context.instance.get_run_record_by_id(context.run.run_id)
    assert record is not None
    return record.create_timestamp.astimezone(BRUSSELS).date()


def is_preview(context: Context) -> bool:
    return context.resources.home.preview or context.run.tags.get(PREVIEW_TAG) == "true"


def scope_of(context: Context) -> str:
    scope = context.resources.home.scope or context.run.tags.get(SCOPE_TAG)
    return scope if scope and not is_preview(context) else OWN_QUARTER


def is_all_due(context: Context) -> bool:
    return scope_of(context) == ALL_DUE


def in_scope(context: Context, days: Iterable[date]) -> list[date]:
    """A night or an approval keeps every quarter up to date; other runs compute their own."""
    is_wide = scope_of(context) != OWN_QUARTER
    return [d for d in days if is_wide or first_of_quarter(d) == quarter_of(context)]


def order_of(context: Context) -> Order:
    span = None if is_all_due(context) else days_of(quarter_of(context))
    order = Order(run_id=context.run.run_id, as_of=as_of(context), span=span)
    return widened(context.resources.home.open(), order)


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
