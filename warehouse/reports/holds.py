"""The held bills as someone who must clear them sees them: by cause, and with the customer."""

import polars as pl

from tariffs.billing.doubts.releases import RELEASES
from tariffs.outputs import HELD
from warehouse.home.folder import Home
from warehouse.settlement.approval import WAVE
from warehouse.store import state
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records

RELEASED = "Released, for the next run"
# By the kind of its first doubt.
_DOUBTS = {
    **dict.fromkeys(("offtake", "injection"), "Unusual use"),
    "amount": "Unusual amount",
    "peak": "Unusual peak",
    "price": "Outlying market price",
    "adjustment": "Large adjustment",
    "earlier": "Earlier bills missing",
    WAVE: "Wave of corrections",
}
# A fault has no kind, so these go by the words of the first.
_FAULTS = {
    r"reads are missing": "Missing reads",
    r"\brate\b": "Missing or doubted rate",
    r"\b(prices?|index|profile)\b.* (missing|lacks|has no)": "Missing market data",
}


def held_by_cause(home: Home) -> pl.DataFrame:
    """`HELD`, with its `cause`, the customer's `name`, and who released it if anyone has."""
    held, key = state.read(home, HELD), ["ean", "customer_id"]
    released = (
        state.read(home, RELEASES)
        .drop_nulls("ean")
        .select(*state.SAME_RELEASE, released_by=pl.col("decided_by").fill_null("someone"))
    )
    agreed = contracts.current(Records.of(home), held["ean"].drop_nulls().unique())
    names = agreed.sort("start").select(*key, "name").unique(key, keep="last").collect()
    first = pl.col("reason").str.split(". ").list.first()
    cause = pl.coalesce(
        pl.when(pl.col("released_by").is_not_null()).then(pl.lit(RELEASED)),
        pl.col("doubts").str.extract(r"^(\w+)").replace_strict(_DOUBTS, default=None),
        pl.when(pl.col("period_start").is_null()).then(pl.lit("Unreadable contract row")),
        *(pl.when(first.str.contains(words)).then(pl.lit(name)) for words, name in _FAULTS.items()),
        pl.lit("Contract or reads to correct"),
    )
    # The first release stored no `doubts`.
    return (
        held.join(released, state.SAME_RELEASE, "left", nulls_equal=True)
        .join(names, key, "left")
        .with_columns(cause=cause)
        .sort(
            pl.col("cause") == RELEASED,
            -pl.col("total_eur").abs(),
            "ean",
            "period_start",
            nulls_last=True,
        )
    )
