"""Double entry. A posting counts cents, debit positive, and each entry's postings sum to nil."""

from datetime import date
from typing import Annotated

import polars as pl
from pydantic import Field, field_validator

from tariffs.outputs import COMPONENTS, SECTIONS
from tariffs.receivables import daily
from tariffs.receivables.books import Books, cents, euros
from tariffs.schema import Table
from tariffs.units import EUR
from tariffs.validation import Strict

JOURNAL = Table(
    "journal",
    "One row per entry and account. Each entry's debits equal its credits.",
    {
        "date": (pl.Date, "Day of issue, of booking at the bank, or of the decision"),
        "journal": (pl.String, "sales, purchases, bank or miscellaneous"),
        "entry": (pl.String, "The document, payment or letter"),
        "account": (pl.String, "From the [accounts] settings"),
        "label": (pl.String, "What the account holds here"),
        "debit_eur": (EUR, "Never negative"),
        "credit_eur": (EUR, "Never negative"),
        "customer_id": (pl.String, "The customer"),
        "bill": (pl.String, "The bill concerned"),
    },
)
_HEAD = ("date", "journal", "entry", "customer_id", "bill")
Account = Annotated[str, Field(pattern=r"^[0-9A-Za-z][0-9A-Za-z._-]*$")]


class Accounts(Strict):
    """The `[accounts]` settings. Defaults follow the Belgian minimum chart of accounts."""

    customers: Account = "400000"
    in_plan: Account = "400100"
    disputed: Account = "407000"
    vat_deductible: Account = "411000"
    vat_payable: Account = "451000"
    levies: Account = "452000"
    advance: Account = "460000"
    suspense: Account = "499000"
    opening: Account = "499100"
    bank: Account = "550000"
    injection: Account = "604000"
    written_off: Account = "642000"
    bank_costs: Account = "657000"
    energy: Account = "700000"
    network: Account = "700100"
    adjustment: Account = "700200"
    recovered: Account = "742000"
    late_fees: Account = "743000"
    late_interest: Account = "751000"
    components: dict[str, Account] = {}
    banks: dict[str, Account] = {}

    @field_validator("components")
    @classmethod
    def _are_components(cls, accounts: dict[str, str]) -> dict[str, str]:
        if unknown := set(accounts) - set(COMPONENTS):
            raise ValueError(f"{min(unknown)} is none of {', '.join(COMPONENTS)}")
        return accounts


def journal(postings: list[pl.LazyFrame]) -> pl.DataFrame:
    amount = pl.col("amount")
    return JOURNAL.conform(
        pl.concat(postings)
        .filter(amount != 0)
        .sort("date", "journal", "entry", "account", "label", "amount")
        .with_columns(
            debit_eur=euros(amount.clip(lower_bound=0)),
            credit_eur=euros((-amount).clip(lower_bound=0)),
        )
        .collect()
    )


def document_postings(
    bills: pl.LazyFrame, lines: pl.LazyFrame, accounts: Accounts
) -> list[pl.LazyFrame]:
    """The total and the VAT come from the bill and the rest from its lines, so nothing plugs."""
    bought = pl.col("kind") == "self_billing"
    heads = bills.select(
        *("kind", "customer_id", "total_eur", "vat_eur"),
        date="issued_on",
        journal=pl.when(bought).then(pl.lit("purchases")).otherwise(pl.lit("sales")),
        entry="number",
        bill="number",
    )
    label = pl.col("component").replace_strict(
        {
            name: name if name in accounts.components else section
            for section, names in SECTIONS.items()
            for name in names
        }
    )
    own = {section: getattr(accounts, section) for section in SECTIONS} | accounts.components
    charged = (
        lines.select(bill="number", label=label, amount=cents("amount_eur"))
        .group_by("bill", "label")
        .sum()
        .join(heads, on="bill")
    )
    return [
        _post(heads, accounts, "customers", cents("total_eur")),
        _post(heads.filter(~bought), accounts, "vat_payable", -cents("vat_eur")),
        _post(heads.filter(bought), accounts, "vat_deductible", -cents("vat_eur")),
        charged.select(
            *_HEAD,
            account=pl.col("label").replace_strict(own),
            label="label",
            amount=-pl.col("amount"),
        ),
    ]


def opening_postings(
    earlier: pl.DataFrame, undeducted: pl.DataFrame, day: date, accounts: Accounts
) -> list[pl.LazyFrame]:
    """What an earlier system left: open amounts, and advances that a closing bill will deduct."""
    postings = []
    for rows, label, amount in (
        (earlier, "customers", cents("open_eur").fill_null(0)),
        (undeducted, "advance", -cents("net_eur")),
    ):
        entries = rows.lazy().with_columns(
            date=day, journal=pl.lit("opening"), entry="number", bill="number"
        )
        postings += [
            _post(entries, accounts, label, amount),
            _post(entries, accounts, "opening", -amount),
        ]
    return postings


def payment_postings(books: Books, accounts: Accounts) -> list[pl.LazyFrame]:
    """Assigning by hand is an entry of its own day, so that a closed month stays as it was."""
    amount, moved = cents("amount_eur"), _moves(books).lazy()
    booked = books.payments.lazy().with_columns(
        date="booked_on",
        journal=pl.lit("bank"),
        entry="payment_id",
        customer_id="booked_customer_id",
        bill="booked_number",
    )
    banks = {iban.replace(" ", "").upper(): account for iban, account in accounts.banks.items()}
    bank = pl.col("account").replace_strict(banks, default=accounts.bank, return_dtype=pl.String)
    is_cost = pl.col("status") == "bank_costs"
    return [
        booked.select(*_HEAD, account=bank, label=pl.lit("bank"), amount=amount),
        _post(booked.filter(is_cost), accounts, "bank_costs", -amount),
        *_to_customer(booked.filter(~is_cost), accounts, -amount),
        *_to_customer(moved.with_columns(customer_id="taken_from"), accounts, amount),
        *_to_customer(moved, accounts, -amount),
    ]


def _moves(books: Books) -> pl.DataFrame:
    """Each assignment that took a payment from one customer, or from suspense, to another."""
    payments = books.payments.select("payment_id", "booked_on", "amount_eur", "booked_customer_id")
    owners = books.bills.select("number", "customer_id")
    turn, customer = pl.int_range(1, pl.len() + 1).over("payment_id"), pl.col("customer_id")
    return (
        books.assignments.join(payments, on="payment_id", maintain_order="left")
        .join(owners, on="number", how="left", maintain_order="left")
        .with_columns(
            taken_from=pl.when(turn == 1)
            .then("booked_customer_id")
            .otherwise(customer.shift().over("payment_id")),
            date=pl.max_horizontal("assigned_on", "booked_on"),
            journal=pl.lit("miscellaneous"),
            entry=pl.concat_str(
                "payment_id",
                pl.lit("assigned"),
                pl.when(turn > 1).then(turn),
                separator="-",
                ignore_nulls=True,
            ),
            bill="number",
        )
        .filter(customer.ne_missing(pl.col("taken_from")))
    )


def letter_postings(books: Books, accounts: Accounts) -> list[pl.LazyFrame]:
    letters = books.reminders.lazy().with_columns(journal=pl.lit("miscellaneous"))
    charged = letters.with_columns(date="issued_on", entry="number", sign=1)
    waived = letters.join(books.waivers.lazy(), on="number").with_columns(
        date=pl.max_horizontal("waived_on", "issued_on"),
        entry=pl.col("number") + "-waived",
        sign=-1,
    )
    fees = (cents("fee_eur") + cents("penalty_eur")) * pl.col("sign")
    interest = cents("interest_eur") * pl.col("sign")
    amounts = {"customers": fees + interest, "late_fees": -fees, "late_interest": -interest}
    return [
        _post(entries, accounts, label, amount)
        for entries in (charged, waived)
        for label, amount in amounts.items()
    ]


def arrangement_postings(
    books: Books, accounts: Accounts, start: date | None, end: date | None
) -> list[pl.LazyFrame]:
    """Write-offs and recoveries, and the debts that leave `customers` for a dispute or a plan."""
    moved = daily.movements(books, start, end).lazy().with_columns(journal=pl.lit("miscellaneous"))
    postings = []
    for label in daily.AMOUNTS:
        entries = moved.with_columns(entry=pl.format(f"{{}}-{label}-{{}}", "bill", "date"))
        amount = -pl.col(label) if label == "recovered" else pl.col(label)
        postings += [
            _post(entries, accounts, label, amount),
            _post(entries, accounts, "customers", -amount),
        ]
    return postings


def _to_customer(entries: pl.LazyFrame, accounts: Accounts, amount: pl.Expr) -> list[pl.LazyFrame]:
    known = pl.col("customer_id").is_not_null()
    return [
        _post(entries.filter(known), accounts, "customers", amount),
        _post(entries.filter(~known), accounts, "suspense", amount),
    ]


def _post(entries: pl.LazyFrame, accounts: Accounts, label: str, amount: pl.Expr) -> pl.LazyFrame:
    account = pl.lit(getattr(accounts, label))
    return entries.select(*_HEAD, account=account, label=pl.lit(label), amount=amount)
