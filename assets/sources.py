"""Where everything starts: live sources, and the home's cards and rates."""

import dagster as dg

from assets.metadata import RELEASE, attention
from assets.run import HomeResource, as_of, notify
from warehouse.intake.sources import fetch_all
from warehouse.intake.tariff_files import store_current


@dg.asset(group_name="sources", kinds={"python"}, code_version=RELEASE)
def live_sources(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """Puts missing prices and profiles in the inbox. Does nothing until one is configured."""
    opened = home.open()
    fetched = fetch_all(opened, as_of(context))
    errors = [f"{each.source}: {each.error}" for each in fetched if each.error]
    errors += notify(context, opened, "a live source failed", errors)
    files = sum(len(each.files) for each in fetched)
    return dg.MaterializeResult(metadata={"files": files, **attention(errors)})


@dg.asset(group_name="pricing", kinds={"json"}, code_version=RELEASE)
def cards_and_rates(home: HomeResource) -> dg.MaterializeResult:
    """Tariff cards, dated rates and billing settings: the shipped ones under the home's own."""
    tariffs = store_current(home.open())
    return dg.MaterializeResult(
        data_version=dg.DataVersion(tariffs.fingerprint),
        metadata={"cards": len(tariffs.cards), "rates": len(tariffs.rates)},
    )
