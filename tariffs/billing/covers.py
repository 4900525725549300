"""One cover for the documents of a customer's `account` that are issued together.

A cover goes by the number and the payment reference of its first document, so it needs no series
of its own. Each document under it keeps its number and its amount.
"""

import polars as pl

IBAN = pl.col("iban").str.to_uppercase().str.replace_all("[^A-Z0-9]", "")
IS_DEBITED = pl.col("mandate_id").is_not_null()
# What one amount, paid once and in one way, needs its documents to share.
_TOGETHER = {
    **{name: pl.col(name) for name in ("customer_account", "customer_id", "issued_on", "due_on")},
    "iban": IBAN.fill_null(""),
    "is_debited": IS_DEBITED,
}
# The file, the mail and the payment that a document belongs to.
COVER = pl.coalesce("cover", "number")


def with_covers(
    bills: pl.DataFrame, covers: pl.DataFrame | None, sent_before: pl.Series
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Numbered bills with their `cover`, and the `covers` that the next batch of this run can join.

    No new document joins those that were `sent_before` a restore: it would never go out.
    """
    key = [*_TOGETHER, "was_sent"]
    # On a self-billed invoice the customer sells, and a cancellation asks for no payment.
    joins = (pl.col("kind") != "self_billing") & ~pl.col("cancels").fill_null(False)
    joining = bills.filter(pl.col("customer_account").is_not_null(), joins).select(
        "number", "reference", **_TOGETHER, was_sent=pl.col("number").is_in(sent_before.implode())
    )
    opened = joining.sort("number").select(*key, cover="number", cover_reference="reference")
    covers = pl.concat([opened] if covers is None else [covers, opened]).unique(key, keep="first")
    found = joining.join(covers, on=key).select("number", "cover", "cover_reference")
    bills = bills.with_columns(pl.lit(None, pl.String).alias(name) for name in found.columns[1:])
    return bills.update(found, on="number"), covers
