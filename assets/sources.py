"""Where everything starts: live sources, the inbox, and the home's cards and rates."""

import time

import dagster as dg
import polars as pl

from assets.metadata import ROW_COUNT, attention, columns, shown
from assets.progress import progress
from assets.run import BY_HAND_TAG, HomeResource, as_of, notify, waiting
from warehouse.home.nightly import Nightly
from warehouse.home.tariff_files import keep_snapshot, load_tariffs
from warehouse.intake import inbox
from warehouse.intake.loading import load_inbox
from warehouse.intake.sources import fetch_all
from warehouse.store.records.catalog import FILES
from warehouse.store.writing import writing

REFUSED, REJECTED = "refused_files", "files_with_rejected_rows"


@dg.asset(group_name="sources", kinds={"python"})
def live_sources(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """Puts missing prices and profiles in the inbox. Does nothing until one is configured."""
    opened = home.open()
    fetched = fetch_all(opened, as_of(context))
    errors = [f"{each.source}: {each.error}" for each in fetched if each.error]
    errors += notify(context, opened, "a live source failed", errors)
    files = sum(len(each.files) for each in fetched)
    return dg.MaterializeResult(metadata={"files": files, **attention(errors)})


@dg.asset(
    group_name="sources", kinds={"csv", "excel"}, deps=[live_sources], metadata=columns(FILES)
)
def inbox_files(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """One row per file taken from the inbox. A refused file stays there, with its reason here."""
    opened = home.open()
    quiet = (
        0 if BY_HAND_TAG in context.run.tags else opened.section("nightly", Nightly).quiet_seconds
    )
    if not all(each.is_quiet(quiet) for each in inbox.waiting(opened)):
        time.sleep(quiet)
    with writing(opened, waiting(context)):
        loaded = load_inbox(opened, context.run.run_id, quiet, progress("Loading the inbox"))
    good = loaded.new.filter(status="loaded")
    rejected = good["rejected"].explode().drop_nulls().to_list()
    news = [*loaded.new["reason"].drop_nulls(), *rejected]
    lines = [
        *(f"Refused {reason}" for reason in loaded.refused["reason"]),
        *(f"Left out {row}" for row in rejected),
        *notify(context, opened, "input was refused", news),
        *good.explode("warnings")
        .select(pl.format("{}: {}", "name", "warnings"))
        .to_series()
        .drop_nulls(),
    ]
    listed = pl.concat([loaded.refused, good]).select("name", "status", "kind", "rows", "reason")
    return dg.MaterializeResult(
        metadata={
            "loaded_files": good.height,
            REFUSED: loaded.refused.height,
            REJECTED: int((good["rejected"].list.len() > 0).sum()),
            ROW_COUNT: loaded.last_file,
            "files": shown(listed),
            **attention(lines),
        }
    )


@dg.asset(group_name="pricing", kinds={"json"})
def cards_and_rates(home: HomeResource) -> dg.MaterializeResult:
    """Tariff cards, dated rates and billing settings: the shipped ones under the home's own."""
    opened = home.open()
    tariffs = load_tariffs(opened)
    keep_snapshot(opened, tariffs)
    return dg.MaterializeResult(
        data_version=dg.DataVersion(tariffs.fingerprint),
        metadata={"cards": len(tariffs.cards), "rates": len(tariffs.rates)},
    )
