"""From periods and their charges to documents that await only a number."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from tariffs.billing.adjustments import Unbilled
from tariffs.billing.billed import IS_REVERSAL, LINE_ACCOUNT, LIVE_COLUMNS, Billed, Ledger
from tariffs.billing.covers import IS_DEBITED
from tariffs.billing.difference import account_keys, changed_lines, deductions, routed_true_ups
from tariffs.billing.mandates import IS_NEVER_DEBITED
from tariffs.billing.rating import Due
from tariffs.billing.schedule import IS_ADVANCE, IS_CLOSING, IS_MONTH
from tariffs.billing.totals import totals
from tariffs.billing.vat_return import with_vat_returned
from tariffs.catalogue.rules import Rules
from tariffs.charges.social import IS_SOCIAL
from tariffs.contracts import AS_PARTY, PARTY
from tariffs.facts import Facts, of_eans
from tariffs.outputs import ANNOUNCED, BILLS, LINES, OF_AN_ADJUSTMENT, VOLUMES
from tariffs.periods import EARLIEST, END, START, plus_days

# Until issue, a document's number is this mark, its place in line and its series.
UNNUMBERED = "~"
_CUSTOMER = ["ean", "customer_id"]
_DEBITED = "debit_closing_bills"
_CONNECTION = (
    *("customer_class", "commodity", "operator", "region", "card", "product", "meter"),
    *("pricing", "supply_start"),
)
_AT_ISSUE = (
    *("reference", "supplier", "last_file", "tariff_set", "run_id", "batch", "cancels"),
    *("cover", "cover_reference"),
)
_NUMBER = pl.format(
    f"{UNNUMBERED}{{}}{{}}",
    pl.col("bill").cast(pl.String).str.zfill(9),
    pl.when("self_billed").then(pl.lit("S")).otherwise(pl.lit("")),
)


@dataclass(frozen=True)
class Proposal:
    """`BILLS`, `LINES` and `VOLUMES`, in the order of issue."""

    bills: pl.DataFrame
    lines: pl.DataFrame
    volumes: pl.DataFrame

    def only(self, wanted: pl.Expr | pl.Series) -> "Proposal":
        """The documents whose row in `bills` is wanted."""
        bills = self.bills.filter(wanted)
        is_kept = pl.col("number").is_in(bills["number"].implode())
        return Proposal(bills, self.lines.filter(is_kept), self.volumes.filter(is_kept))


def propose(
    periods: pl.DataFrame,
    due: Due,
    billed: Billed,
    terms: pl.DataFrame,
    ledger: Ledger,
    rules: Rules,
    as_of: date,
    facts: Facts,
    adjustments: Unbilled | None,
) -> Proposal:
    lines = _lines(periods, due.lines, billed, rules)
    corrected = _corrected(lines, periods, billed)
    if adjustments and adjustments.lines.height:
        new = periods.filter(~pl.col("billed"))
        carriers = new.join(lines.filter(~pl.col("self_billed")), on="bill", how="semi")
        added, own = adjustments.placed(carriers, max(periods["bill"], default=0))
        lines = _placed(pl.concat([lines, added], how="diagonal"))
        periods = pl.concat([periods, own.drop("corrects")], how="diagonal")
        cited = own.with_columns(self_billed=False).select(number=_NUMBER, corrects="corrects")
        corrected = pl.concat([corrected, cited])
    documents = (
        lines.select("number", "bill", "self_billed")
        .unique()
        .join(periods, on="bill")
        .join(corrected, on="number", how="left")
        .with_columns(
            kind=pl.when("self_billed")
            .then(pl.lit("self_billing"))
            .when("billed")
            .then(pl.lit("correction"))
            .otherwise("kind"),
            period_start=START,
            period_end=pl.min_horizontal(END, "supply_end"),
            issued_on=as_of,
            due_on=plus_days(pl.lit(as_of), rules.payment_term_days),
            late=pl.col("corrects").is_not_null() & (END.dt.offset_by("2y") < as_of),
        )
    )
    lines = with_vat_returned(lines, documents, documents.filter("cancelled")["number"], ledger)
    documents = documents.join(totals(lines, "number"), on="number")
    volumes = due.volumes.join(
        documents.select("bill", "number", "ean"), on="bill", maintain_order="left"
    )
    # The bill is the notice of its debit, so it must print a day on which that may be collected.
    noticed = pl.when(IS_DEBITED).then(plus_days(pl.lit(as_of), rules.prenotification_days))
    documents = _with_parties(documents, terms, ledger, as_of, facts).with_columns(
        due_on=pl.max_horizontal("due_on", noticed)
    )
    return Proposal(
        BILLS.conform(documents, _AT_ISSUE + ANNOUNCED).sort("number"),
        LINES.conform(lines, OF_AN_ADJUSTMENT),
        VOLUMES.conform(volumes),
    )


def _lines(periods: pl.DataFrame, due: pl.DataFrame, billed: Billed, rules: Rules) -> pl.DataFrame:
    is_billed = pl.col("billed")
    new = periods.filter(~is_billed, pl.col("carrier").is_null())
    charges = _placed(due.join(account_keys(new, "bill"), on="bill", maintain_order="left"))
    # Months first deduct what a changed schedule left behind; closings then deduct the months.
    by_months, live = deductions(billed.lines, new.filter(IS_MONTH))
    deductible = pl.concat([live, charges.filter(~IS_CLOSING).select(LIVE_COLUMNS)])
    closings = periods.filter(IS_CLOSING, ~pl.col("cancelled"))
    rebilled = periods.filter(is_billed, ~pl.col("forgone")).join(
        new.filter(IS_CLOSING), on=["ean", "closing_start"], how="anti"
    )
    changes = routed_true_ups(
        changed_lines(rebilled, due, live, rules.min_correction_eur), new.filter(~IS_ADVANCE)
    )
    by_closings, _ = deductions(deductible, closings)
    carried = (
        due.join(account_keys(periods, "bill", "carrier"), on="bill", maintain_order="left")
        .filter(pl.col("carrier").is_in(changes["bill"].implode()))
        .with_columns(bill="carrier")
        .drop("carrier")
    )
    others = pl.concat([changes, carried, by_months, by_closings], how="diagonal")
    if others.is_empty():
        return pl.concat([charges, others], how="diagonal")
    return _placed(pl.concat([charges, others], how="diagonal"))


def _placed(lines: pl.DataFrame) -> pl.DataFrame:
    """Lines that are added later follow a document's own charges, which so keep their place."""
    return (
        lines.with_columns(number=_NUMBER)
        .sort("bill", "self_billed", maintain_order=True)
        .with_columns(position=pl.int_range(1, pl.len() + 1, dtype=pl.Int32).over("number"))
    )


def _corrected(lines: pl.DataFrame, periods: pl.DataFrame, billed: Billed) -> pl.DataFrame:
    """A correction cites the document that opened its period; a bill, the one it reshapes."""
    own = account_keys(periods.filter("billed"), "bill").join(billed.originals, on=LINE_ACCOUNT)
    scheduled = account_keys(periods.filter(~pl.col("cancelled")))
    reshaped = (
        lines.filter(IS_REVERSAL, ~IS_ADVANCE)
        .join(scheduled, on=LINE_ACCOUNT, how="anti")
        .join(billed.originals, on=[*LINE_ACCOUNT, "self_billed"])
        .join(periods.select("bill", until=END), on="bill")
        .filter(IS_CLOSING | (pl.col("account_end") > pl.col("until")))
    )
    return (
        pl.concat(rows.select(number=_NUMBER, corrects="original") for rows in (own, reshaped))
        .group_by("number")
        .min()
    )


def _with_parties(
    documents: pl.DataFrame, terms: pl.DataFrame, ledger: Ledger, as_of: date, facts: Facts
) -> pl.DataFrame:
    """Address the customer as known now, and describe the connection as it was in the period."""
    terms = terms.with_columns(
        pricing=pl.when(IS_SOCIAL)
        .then(pl.lit("social"))
        .when("is_fixed")
        .then(pl.lit("fixed"))
        .otherwise("pricing")
    )
    candidates = documents.select("number", *_CUSTOMER, "period_end").join(
        terms.select(*_CUSTOMER, "start", *PARTY, _DEBITED, *_CONNECTION), on=_CUSTOMER
    )

    def latest(day: pl.Expr, columns: tuple[str, ...]) -> pl.DataFrame:
        rank = pl.when(START <= day).then(START).otherwise(EARLIEST)
        if candidates["number"].is_unique().all():
            return candidates.select("number", *columns)
        return (
            candidates.sort(rank, "start").unique("number", keep="last").select("number", *columns)
        )

    last_day = plus_days(pl.col("period_end"), -1)
    parties = latest(pl.max_horizontal(last_day, as_of), (*PARTY, _DEBITED)).join(
        latest(last_day, _CONNECTION), on="number"
    )
    if (strangers := documents.join(parties, on="number", how="anti")).height:
        # Their contract was withdrawn, so only the original and the withdrawing row know them.
        originals = ledger.bills(EARLIEST).filter(of_eans(strangers["ean"])).collect()
        known = strangers.select("number", "corrects").join(
            originals, left_on="corrects", right_on="number"
        )
        last_word = facts.withdrawn_contracts(strangers["ean"]).rename(AS_PARTY)
        known = known.with_columns(pl.lit(True).alias(_DEBITED)).update(
            last_word.select(*_CUSTOMER, *PARTY, _DEBITED), on=_CUSTOMER, include_nulls=True
        )
        parties = pl.concat([parties, known.select(parties.columns)])
    # Without a mandate, a document asks for a transfer.
    is_debited = ~IS_CLOSING.fill_null(False) | pl.col(_DEBITED).fill_null(True)
    is_debited &= ~IS_NEVER_DEBITED
    return (
        documents.drop("supply_start")
        .join(parties, on="number")
        .with_columns(pl.when(is_debited).then(pl.col("mandate_id", "mandate_signed_on")))
    )
