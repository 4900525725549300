"""A plan: the slices of connections to review, and the state of the home that it rests on."""

import shutil
import time
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import polars as pl
from pydantic import BaseModel

from tariffs.billing.doubts.releases import RELEASES
from tariffs.billing.review import PROGRESS
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.facts import of_eans, overlaps
from tariffs.periods import EARLIEST, END, OPEN_END
from warehouse.home.atomic import read_parquet, write_bytes, write_parquet
from warehouse.home.folder import Home
from warehouse.intake.tariff_files import keep_snapshot, load_tariffs, snapshot_path
from warehouse.settlement.changes import needing_a_look
from warehouse.settlement.recheck import is_rechecked
from warehouse.settlement.slices import SLICING_COLUMNS, sliced
from warehouse.store import state
from warehouse.store.calculation import calculation_version
from warehouse.store.ledger import published
from warehouse.store.records import adjustments, contracts
from warehouse.store.records.catalog import Records
from warehouse.store.records.contracts import CONTRACT_CHANGES

_ABANDONED = timedelta(days=2)


class Order(BaseModel, frozen=True):
    """What a run is asked to settle: all that is due, or only the periods that end in a span."""

    run_id: str
    as_of: date
    span: tuple[date, date] | None = None


class Basis(BaseModel, frozen=True):
    """A proposal may be issued only while none of these has moved."""

    last_file: int
    tariff_set: str
    last_batch: int
    releases: int
    calculation: str
    known: state.Known | None

    @classmethod
    def of(cls, records: Records, tariffs: TariffSet) -> "Basis":
        home = records.home
        return cls(
            last_file=records.last_file,
            tariff_set=tariffs.fingerprint,
            last_batch=published.last_batch(home),
            releases=state.read(home, RELEASES).height,
            calculation=calculation_version(),
            known=state.known(home),
        )


class Plan(BaseModel, frozen=True):
    order: Order
    basis: Basis
    slices: int
    # Those with something due or changed, and those whose turn it is to be recalculated.
    connections: int
    rechecked: int = 0

    def folder(self, home: Home) -> Path:
        return _staging(home) / self.order.run_id

    def path(self, home: Home, number: int, name: str) -> Path:
        return self.folder(home) / f"{number:05d}-{name}.parquet"

    def looks(self, home: Home, number: int) -> pl.DataFrame:
        """A slice: each `ean` and `since`, whether it is `rechecked`, and the `since` that was
        `foreseen` without that."""
        return read_parquet(self.path(home, number, "since"))

    def discard(self, home: Home) -> None:
        shutil.rmtree(self.folder(home), ignore_errors=True)


def _staging(home: Home) -> Path:
    return home.warehouse / "staging"


def make_plan(home: Home, order: Order) -> Plan:
    records, tariffs = Records.of(home), load_tariffs(home)
    keep_snapshot(home, tariffs)
    basis = Basis.of(records, tariffs)
    book = contracts.current(records).select(*SLICING_COLUMNS, "card", "commodity").collect()
    rechecked = pl.lit(False)
    if order.span:
        foreseen = _in_span(records, book, order.span)
    elif basis.known and snapshot_path(home, basis.known.tariff_set).exists():
        progress = state.read(home, PROGRESS)
        foreseen = needing_a_look(progress, basis.known, book, records, tariffs, order.as_of)
        rechecked = is_rechecked(home, basis.known, order.as_of)
    else:
        foreseen = _ever_supplied(records).with_columns(since=EARLIEST)
    readable = ~of_eans(contracts.problems(records)["ean"].drop_nulls())
    foreseen, anew = foreseen.filter(readable), _ever_supplied(records).filter(readable, rechecked)
    since = pl.concat([foreseen, anew.with_columns(since=EARLIEST)]).group_by("ean").min()
    until = min(order.as_of, order.span[1]) if order.span else order.as_of
    slices = sliced(since, book, records, until, summed=True) if since.height else []
    plan = Plan(
        order=order,
        basis=basis,
        slices=len(slices),
        connections=foreseen.height,
        rechecked=anew.height,
    )
    plan.discard(home)
    _sweep(home)
    for number, connections in enumerate(slices):
        looks = connections.join(foreseen.rename({"since": "foreseen"}), on="ean", how="left")
        write_parquet(
            plan.path(home, number, "since"), looks.with_columns(rechecked=of_eans(anew["ean"]))
        )
    write_bytes(plan.folder(home) / "plan.json", plan.model_dump_json().encode())
    return plan


def stored_plan(home: Home, run_id: str) -> Plan | None:
    path = _staging(home) / run_id / "plan.json"
    return Plan.model_validate_json(path.read_bytes()) if path.exists() else None


def staged_order(home: Home, order: Order) -> Order | None:
    """This run's own plan, or else the latest of the same span that another run rated in full."""
    if stored_plan(home, order.run_id):
        return order
    for path in sorted(_staging(home).glob("*/plan.json"), key=lambda each: -each.stat().st_mtime):
        plan = Plan.model_validate_json(path.read_bytes())
        slices = (plan.path(home, number, PROGRESS.name) for number in range(plan.slices))
        if plan.order.span == order.span and all(each.exists() for each in slices):
            return plan.order
    return None


def _ever_supplied(records: Records) -> pl.DataFrame:
    """Withdrawn contracts too: they may have been billed. And adjustments that await one."""
    named = (records.scan(CONTRACT_CHANGES), adjustments.ever(records))
    return pl.concat(rows.select("ean") for rows in named).unique().collect()


def _in_span(records: Records, book: pl.DataFrame, span: tuple[date, date]) -> pl.DataFrame:
    supplied = book.with_columns(END.fill_null(OPEN_END)).filter(overlaps(*span))
    revised = records.scan(CONTRACT_CHANGES).filter(~pl.col("is_new")).select("ean").collect()
    adjusted = adjustments.ever(records).filter(pl.col("date").is_between(*span, closed="left"))
    eans = pl.concat([supplied.select("ean"), revised, adjusted.select("ean").collect()]).unique()
    return eans.with_columns(since=span[0])


def _sweep(home: Home) -> None:
    """Remove what killed runs left, once no run can still be working on it."""
    for folder in _staging(home).glob("*"):
        with suppress(FileNotFoundError):
            if time.time() - folder.stat().st_mtime > _ABANDONED.total_seconds():
                shutil.rmtree(folder, ignore_errors=True)
