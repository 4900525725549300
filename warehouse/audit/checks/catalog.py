"""Every check, by the asset that it speaks of."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from warehouse.audit.checks import energy, inputs, orders, peaks, prices
from warehouse.audit.checks.finding import Finding, Subject
from warehouse.store.records.curves import CURVES, EPEX, TTF, Curve


@dataclass(frozen=True)
class Check:
    asset: str
    # Dagster keeps a check's history by this name: that of its function.
    name: str
    description: str
    run: Callable[[Subject], Finding]


def _of(asset: str, check: Callable[..., Finding], **given: Curve) -> Check:
    return Check(asset, check.__name__, check.__doc__ or "", partial(check, **given))


CATALOG = (
    # First, as a summary shows only so many, and this one cannot wait for tomorrow.
    _of("bills", orders.orders_follow_debt),
    _of("bills", orders.orders_not_refused),
    _of("contracts", orders.mandates_usable),
    _of("inbox_files", inputs.no_refused_files),
    _of("contracts", inputs.rows_readable),
    _of("contracts", inputs.cards_fit_customers),
    _of("contracts", inputs.accounts_pay_as_one),
    _of("cards_and_rates", inputs.no_unread_files),
    _of("cards_and_rates", inputs.own_rates_usable),
    _of("cards_and_rates", inputs.printed_prices_follow),
    _of("cards_and_rates", inputs.rates_ahead),
    *(_of(curve.table.name, prices.covers_supply, curve=curve) for curve in CURVES),
    *(_of(curve.table.name, prices.no_outliers, curve=curve) for curve in (EPEX, TTF)),
    _of("quarterly_indices", prices.match_published),
    _of("monthly_indices", prices.match_published_months),
    _of("meter_reads", energy.no_gaps),
    _of("meter_reads", energy.no_overlaps),
    _of("meter_reads", energy.none_unclaimed),
    _of("bills", peaks.peaks_known),
    _of("bills", energy.few_estimates),
    _of("held_bills", energy.none_implausible),
    _of("held_bills", energy.none_forgone),
    _of("bill_lines", energy.kwh_balance),
)
