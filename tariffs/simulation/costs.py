"""What each supply costs under each option, and the options ranked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from tariffs.billing.drafts import Draft, draft_of
from tariffs.billing.totals import totals
from tariffs.facts import Facts, of_eans, overlaps
from tariffs.outputs import CHARGED_SECTIONS, OFFTAKE_COMPONENTS, ON_CARRIED_RATE, SECTIONS
from tariffs.periods import END, OPEN_END
from tariffs.schema import Table
from tariffs.simulation.options import Option, applied, is_open_to
from tariffs.simulation.shocks import Shocked
from tariffs.units import EUR, KWH

PARTS = tuple(f"{name}_eur" for name in CHARGED_SECTIONS)
_SUPPLY = ["ean", "customer_id", "period_start", "period_end"]
_AMOUNTS = {
    "offtake_kwh": (KWH, "As billed, so net where the meter turns back"),
    "energy_eur": (EUR, "Energy, subscription, certificates and discount, ex VAT"),
    "injection_eur": (EUR, "Negative where the customer is paid"),
    "network_eur": (EUR, "Ex VAT"),
    "levies_eur": (EUR, "Ex VAT"),
    "vat_eur": (EUR, "Rounded once per rate and supply"),
    "total_eur": (EUR, "VAT included"),
    "difference_eur": (EUR, "What it costs more than the reference; negative is a saving"),
}

COSTS = Table(
    "costs",
    "One row per option and supply that could take it.",
    {
        "option": (pl.String, "Its card, pricing, registers and price shock"),
        "ean": (pl.String, "The connection"),
        "customer_id": (pl.String, "The customer"),
        "period_start": (pl.Date, "First day"),
        "period_end": (pl.Date, "Day after the last"),
        **_AMOUNTS,
        "reason": (pl.String, "Why it has no amounts"),
        "carried_rates": (pl.Boolean, "Provisional: some rate is carried on past its end"),
    },
)
RANKING = Table(
    "ranking",
    "One row per option, the largest saving first. Amounts are those of the compared supplies.",
    {
        "option": COSTS.columns["option"],
        "supplies": (pl.UInt32, "Priced both on this option and on the reference"),
        "winners": (pl.UInt32, "Of those, how many pay less"),
        "losers": (pl.UInt32, "How many pay more"),
        "left_out": (pl.UInt32, "Supplies that could take it, but cannot be compared"),
        **_AMOUNTS,
    },
)


@dataclass(frozen=True)
class Simulation:
    """The `ranking` of the options, the `costs` of each supply, and `notes` on what was assumed."""

    start: date
    end: date
    # The option that the differences are measured from.
    reference: str
    ranking: pl.DataFrame
    costs: pl.DataFrame
    notes: tuple[str, ...] = ()


class Simulator:
    def __init__(self, facts: Facts, options: Sequence[Option], as_of: date) -> None:
        self._options, self._as_of, self._cards = options, as_of, facts.tariffs.cards
        self._facts = {each.shock_percent: Shocked(facts, each.shock_percent) for each in options}

    def costs(self, contracts: pl.DataFrame, start: date, end: date) -> Iterator[pl.DataFrame]:
        """A frame per option. `contracts` has every row of some connections."""
        within = contracts.with_columns(END.fill_null(OPEN_END)).filter(overlaps(start, end))
        for facts in self._facts.values():
            facts.forget_usage()
        for option in self._options:
            takers = within.filter(is_open_to(option, self._cards).all().over("ean", "customer_id"))
            if takers.is_empty():
                yield COSTS.empty()
                continue
            rows = applied(
                option, contracts.filter(of_eans(takers["ean"])), self._cards, start, end
            )
            draft = draft_of(rows, self._facts[option.shock_percent], start, end, self._as_of)
            costs = _summed(draft).join(takers, on=["ean", "customer_id"], how="semi")
            yield COSTS.conform(costs.with_columns(option=pl.lit(option.name)))


def _summed(draft: Draft) -> pl.DataFrame:
    lines = draft.lines.rename({"account_start": "period_start", "account_end": "period_end"})
    parts = lines.group_by(_SUPPLY).agg(
        *(
            pl.col("amount_eur")
            .filter(pl.col("component").is_in(SECTIONS[part.removesuffix("_eur")]))
            .sum()
            .alias(part)
            for part in PARTS
        ),
        offtake_kwh=pl.col("quantity").filter(pl.col("component").is_in(OFFTAKE_COMPONENTS)).sum(),
        carried_rates=ON_CARRIED_RATE.any(),
    )
    priced = parts.join(totals(lines, *_SUPPLY), on=_SUPPLY)
    held = draft.held.select(*_SUPPLY, "reason")
    return pl.concat([COSTS.pad(priced.drop("net_eur")), COSTS.pad(held)]).sort(_SUPPLY)


def compared(
    costs: pl.DataFrame, reference: str, start: date, end: date, notes: Sequence[str] = ()
) -> Simulation:
    base = costs.filter(option=reference).select(*_SUPPLY, base="total_eur")
    costs = COSTS.conform(
        costs.join(base, on=_SUPPLY, how="left", maintain_order="left").with_columns(
            difference_eur=pl.col("total_eur") - pl.col("base")
        )
    )
    difference = pl.col("difference_eur")
    is_compared = difference.is_not_null()
    ranking = (
        costs.group_by("option", maintain_order=True)
        .agg(
            pl.col(*_AMOUNTS).filter(is_compared).sum(),
            supplies=is_compared.sum(),
            winners=(difference < 0).sum(),
            losers=(difference > 0).sum(),
            left_out=difference.null_count(),
        )
        .with_columns(pl.when(pl.col("supplies") > 0).then(pl.col(*_AMOUNTS)))
        .sort("difference_eur", nulls_last=True, maintain_order=True)
    )
    if costs["carried_rates"].any():
        notes = [
            *notes,
            "Provisional: rates that are not known yet are carried on.",
        ]
    return Simulation(start, end, reference, RANKING.conform(ranking), costs, tuple(notes))
