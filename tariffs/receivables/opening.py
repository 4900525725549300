"""What the earlier system left open, as bills among Settle's own."""

from datetime import date, timedelta
from zlib import crc32

import polars as pl

from tariffs.billing.numbering import structured_reference
from tariffs.contracts import PARTY
from tariffs.outputs import BILLS

# A letter or a refund needs a reference. No document of ours has one in this range.
_SPARE_REFERENCES, _SPARE = 7_000_000_000, 1_000_000_000
_OF_THE_CONTRACT = (*PARTY, "customer_class", "commodity", "region", "card")


def opening_bills(earlier: pl.DataFrame, terms: pl.DataFrame, term_days: int) -> pl.DataFrame:
    """`BILLS` whose total is what was open, or all of it where that is not `stated`.

    None has a mandate: the old system may have a debit under way for it.
    """
    open_eur = pl.col("open_eur")
    documents = (
        earlier.group_by("number")
        .agg(
            pl.col("ean", "customer_id", "kind", "period_start", "period_end", "issued_on").first(),
            pl.col("reference").max(),
            open_eur.sum(),
            whole=(pl.col("net_eur") + pl.col("vat_eur")).sum(),
            stated=open_eur.count() > 0,
        )
        .sort("number")
    )
    spare = [crc32(number.encode()) % _SPARE + _SPARE_REFERENCES for number in documents["number"]]
    key = ["ean", "customer_id"]
    parties = terms.sort("start").unique(key, keep="last").select(*key, *_OF_THE_CONTRACT)
    bills = documents.with_columns(
        pl.col("reference").fill_null(
            structured_reference(pl.lit(pl.Series(spare, dtype=pl.Int64)))
        ),
        total_eur=pl.when("stated").then(open_eur).otherwise("whole"),
        due_on=pl.col("issued_on") + timedelta(days=term_days),
    ).join(parties.drop("mandate_id", "mandate_signed_on"), key, "left", maintain_order="left")
    return BILLS.conform(bills, empty=BILLS.columns).with_columns(bills["stated"])


def opening_day(earlier: pl.DataFrame, on: date | None) -> date:
    return on or max(earlier["issued_on"])
