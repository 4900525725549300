"""Which bill each bank movement belongs to."""

import polars as pl

from tariffs.billing.covers import IBAN
from tariffs.billing.number_format import Numbering
from tariffs.receivables import bank_costs
from tariffs.receivables.schemas import MATCHED
from tariffs.receivables.splitting import split
from tariffs.receivables.statements import running_sum
from tariffs.units import EUR

_AMOUNT = pl.col("amount_eur")
_RETURNED = pl.col("return_reason").is_not_null()


def match(
    payments: pl.DataFrame,
    bills: pl.DataFrame,
    orders: pl.DataFrame,
    assignments: pl.DataFrame,
    numbering: Numbering,
) -> pl.DataFrame:
    """`payments` hold each movement once; `bills` say whether they are `tracked`."""
    owners = bills.select("number", booked_number="number", booked_customer_id="customer_id")
    by_hand = assignments.unique("payment_id", keep="last").rename({"number": "assigned"})
    is_assigned = pl.col("assigned_on").is_not_null()
    asked = bills.with_columns(
        cover_eur=pl.when(cover=pl.col("number")).then(pl.sum("total_eur").over("cover").cast(EUR))
    )
    ordered = _by_order(bank_costs.set_apart(payments, bills, orders, assignments), orders)
    by_reference = _references(bills)
    found = _by_reference(ordered, bills, by_reference, numbering)
    matched = (
        split(found, bills, by_reference, orders, assignments, numbering)
        .join(owners, on="number", how="left")
        .join(by_hand, on="payment_id", how="left")
        .with_columns(
            number=pl.when(is_assigned).then("assigned").otherwise("number"),
            matched_by=pl.when(is_assigned).then(pl.lit("hand")).otherwise("matched_by"),
        )
        .join(
            asked.select("number", "customer_id", "total_eur", "cover_eur", "tracked"),
            on="number",
            how="left",
        )
        .sort("booked_on", "file", "statement", "position", "payment_id")
    )
    so_far = running_sum(matched.select("number", "amount_eur"), "number", "amount_eur")
    matched = matched.with_columns(status=_status(pl.lit(so_far)))
    return MATCHED.conform(with_suggestions(_without_id(matched, orders), bills))


def _by_order(payments: pl.DataFrame, orders: pl.DataFrame) -> pl.DataFrame:
    """Our own direct debits and refunds, also where the bank books a whole group as one sum."""
    whole = orders.with_columns(total=_AMOUNT.sum().over("batch_id").cast(EUR)).select(
        "batch_id", "total", part_id="order_id", part_eur="amount_eur"
    )
    # A group that comes back whole has the opposite sign.
    whole = pl.concat([whole, whole.with_columns(-pl.col("total", "part_eur"))])
    is_part = pl.col("part_id").is_not_null()
    # A detail may have only its group's id. Its account and amount then tell which order it is.
    detail = ["end_to_end_id", "counterparty_iban", "size"]
    alone = orders.select(
        end_to_end_id="batch_id", counterparty_iban=IBAN, size=_AMOUNT.abs(), own_id="order_id"
    ).unique(detail, keep="none")
    return (
        payments.with_columns(size=_AMOUNT.abs())
        .join(alone, on=detail, how="left")
        .join(
            whole,
            left_on=["end_to_end_id", "amount_eur"],
            right_on=["batch_id", "total"],
            how="left",
        )
        .with_columns(
            payment_id=pl.concat_str("payment_id", "part_id", separator="-", ignore_nulls=True),
            amount_eur=pl.when(is_part).then("part_eur").otherwise(_AMOUNT),
            order_id=pl.coalesce("part_id", "own_id", "end_to_end_id"),
        )
        .join(orders.select("order_id", "number", ordered="amount_eur"), on="order_id", how="left")
        .with_columns(
            order_id=pl.when(pl.col("ordered").is_not_null()).then("order_id"),
            return_reason=pl.coalesce(
                "return_reason",
                pl.when((pl.col("ordered") > 0) != (_AMOUNT > 0)).then(pl.lit("unstated")),
            ),
        )
    )


def _references(bills: pl.DataFrame) -> pl.DataFrame:
    """An old system may have given all of a customer's bills one reference."""
    is_shared = pl.col("reference").is_duplicated()
    firsts = (
        bills.filter(is_shared)
        .filter(pl.col("customer_id").n_unique().over("reference") == 1)
        .sort(pl.col("total_eur") <= 0, "issued_on", "number")
        .unique("reference", keep="first")
    )
    return pl.concat(
        rows.select("reference", referred="number") for rows in (bills.filter(~is_shared), firsts)
    )


def _by_reference(
    payments: pl.DataFrame, bills: pl.DataFrame, by_reference: pl.DataFrame, numbering: Numbering
) -> pl.DataFrame:
    named = numbering.named_in(pl.col("message"))
    found = (
        payments.join(by_reference, on="reference", how="left")
        .with_columns(named=pl.when(named.list.len() == 1).then(named.list.first()))
        .with_columns(candidate=pl.coalesce("referred", "named"))
        .join(
            bills.select("iban", "total_eur", "issued_on", candidate="number"),
            on="candidate",
            how="left",
        )
    )
    # What the supplier pays its own creditors bears their references, which may equal one of ours.
    payer = pl.col("counterparty_iban")
    key = ["candidate", "counterparty_iban"]
    outgoing = found.filter(_AMOUNT < 0).select("payment_id", *key)
    paid_back = found.select(*key, "amount_eur").filter(_AMOUNT > 0).join(outgoing, on=key)
    has_paid = pl.col("payment_id").is_in(paid_back["payment_id"].implode())
    is_ours = (_AMOUNT > 0) | _RETURNED | has_paid | (payer == pl.col("iban"))
    is_ours |= pl.col("total_eur") == _AMOUNT
    # References count up, so a stray one may later be given to another customer's bill.
    fits = (pl.col("booked_on") >= pl.col("issued_on")) & is_ours
    return found.with_columns(
        number=pl.coalesce("number", pl.when(fits).then("candidate")),
        matched_by=pl.when(pl.col("number").is_not_null())
        .then(pl.lit("order"))
        .when(fits & pl.col("referred").is_not_null())
        .then(pl.lit("reference"))
        .when(fits)
        .then(pl.lit("number")),
    ).drop("iban", "total_eur", "issued_on", "referred", "named", "candidate")


def _status(so_far: pl.Expr) -> pl.Expr:
    # A cover has the reference of its first document, which a reminder may ask for alone.
    is_own = (pl.col("total_eur") == _AMOUNT) | pl.col("cover_eur").is_null()
    total = pl.when(is_own).then("total_eur").otherwise("cover_eur")
    unmatched = pl.col("number").is_null()
    is_customers = (_AMOUNT > 0) | _RETURNED | pl.col("order_id").is_not_null()
    cases = {
        "bank_costs": pl.col("is_cost"),
        "unknown": unmatched & pl.col("assigned_on").is_null() & is_customers,
        "other": unmatched,
        "returned": _RETURNED,
        "set_off": pl.col("is_set_off"),
        "refund": _AMOUNT < 0,
        "double": (total == _AMOUNT) & (so_far - _AMOUNT >= total),
        "overpaid": so_far > total,
        "earlier_bill": ~pl.col("tracked"),
        "partial": so_far < total,
    }
    named = (pl.when(case).then(pl.lit(name)) for name, case in cases.items())
    return pl.coalesce(*named, pl.lit("paid"))


def _without_id(matched: pl.DataFrame, orders: pl.DataFrame) -> pl.DataFrame:
    """A bank may drop an order's id. The same amount on the same bill then stands for it."""
    key = ["number", "amount_eur"]
    pairs = (
        orders.join(matched, on="order_id", how="anti")
        .select(*key, "execute_on", paired="order_id")
        .join(
            matched.filter(pl.col("order_id").is_null(), ~_RETURNED, ~pl.col("is_set_off")), on=key
        )
        .filter(pl.col("booked_on") >= pl.col("execute_on"))
        .sort("paired", "booked_on", "payment_id")
        .filter(pl.col("paired").rank("dense").over(key) == _turn().over(key))
        .select("payment_id", "paired")
    )
    return matched.join(pairs, on="payment_id", how="left", maintain_order="left").with_columns(
        order_id=pl.coalesce("order_id", "paired")
    )


def _turn() -> pl.Expr:
    return pl.struct("booked_on", "payment_id").rank("dense")


def with_suggestions(
    matched: pl.DataFrame, bills: pl.DataFrame, *earlier: pl.DataFrame
) -> pl.DataFrame:
    """An account is a hint and no proof: a landlord or a parent pays for several customers."""
    paid_from = (rows.select("counterparty_iban", "customer_id") for rows in (matched, *earlier))
    accounts = (
        pl.concat([bills.select(counterparty_iban="iban", customer_id="customer_id"), *paid_from])
        .drop_nulls()
        .unique()
        .unique("counterparty_iban", keep="none")
        .rename({"customer_id": "user"})
    )
    return matched.join(
        accounts, on="counterparty_iban", how="left", maintain_order="left"
    ).with_columns(suggested_customer_id=pl.when(status="unknown").then("user"))
