"""Instalment plans: their dates and amounts, what to debit next, and whether they are kept."""

from datetime import date, timedelta

import polars as pl

from tariffs.periods import EARLIEST
from tariffs.receivables.arrangements import INSTALMENTS, Arrangements
from tariffs.receivables.books import OWED, Books, cents, euros
from tariffs.schema import Table
from tariffs.units import EUR

MOST_INSTALMENTS = 60
PLANS = Table(
    "plans",
    "One row per instalment plan, as it stands.",
    {
        **{name: INSTALMENTS.columns[name] for name in ("plan", "customer_id")},
        "status": (pl.String, "running, paid, lapsed or ended"),
        "bills": (pl.String, "Their numbers"),
        "instalments": (pl.Int32, "How many"),
        "first_due_on": (pl.Date, "Day of the first"),
        "last_due_on": (pl.Date, "Day of the last"),
        "total_eur": (EUR, "What was open of the bills, with their late charges"),
        "open_eur": (EUR, "What is open of them now"),
        **{name: INSTALMENTS.columns[name] for name in list(INSTALMENTS.columns)[-4:]},
        "ended_on": (pl.Date, "Day it lapsed or was ended"),
        "ended_by": (pl.String, "Who ended it"),
        "end_reason": (pl.String, "Why"),
    },
)
# What may be debited only once: a bill, or its part of an instalment.
PRESENTED = ("number", "plan", "instalment")
_SHARE, _DUE = cents("amount_eur"), pl.col("due_on")


def schedule(items: pl.DataFrame, count: int, first: date) -> pl.DataFrame:
    """Equal monthly instalments that pay off these items in their order.

    The cents that do not divide go to the first instalments, one each.
    """
    bills = items.select("number", "customer_id", "reference", owed=OWED, owed_to=OWED.cum_sum())
    each, spare = divmod(int(bills["owed"].sum()), count)
    place, part = pl.int_range(count), pl.col("part")
    instalments = pl.select(
        instalment=place + 1,
        due_on=pl.lit(first).dt.offset_by(pl.format("{}mo", place)),
        part=(place < spare).cast(pl.Int64) + each,
    ).with_columns(paid_to=part.cum_sum())
    overlap = pl.min_horizontal("owed_to", "paid_to") - pl.max_horizontal(
        pl.col("owed_to") - pl.col("owed"), pl.col("paid_to") - part
    )
    return (
        instalments.join(bills, how="cross")
        .filter(overlap > 0)
        .with_columns(amount_eur=euros(overlap))
        .sort("instalment", "owed_to")
    )


def with_instalment(orders: pl.DataFrame, arrangements: Arrangements) -> pl.DataFrame:
    """Add the `plan` and `instalment` that each debit is for, if any: the last one due by its day.

    A SEPA file tells no more than that, and after a restore it may be all that is known.
    """
    candidates = (
        orders.select("order_id", "number", "created_on", "execute_on")
        .join(arrangements.instalments, on="number")
        .filter(_DUE <= pl.col("execute_on"), pl.col("decided_on") <= pl.col("execute_on"))
        .join(
            arrangements.plan_ends.select("plan", "number", ended_on="decided_on"),
            on=["plan", "number"],
            how="left",
        )
        .filter((pl.col("created_on") <= pl.col("ended_on")).fill_null(True))
        .sort("plan", "instalment")
        .unique("order_id", keep="last")
        .select("order_id", "plan", "instalment")
    )
    return orders.join(candidates, on="order_id", how="left", maintain_order="left")


def to_debit(books: Books, instalments: pl.DataFrame) -> pl.DataFrame:
    """Per bill, the next debit's `asked` cents, `due_on` and `execute_on`.

    `instalments` are the running ones, each with the `execute_on` that it would get. One that was
    presented is not presented again, and one that is paid ahead is left out.
    """
    presented = _debits(books).group_by("number").agg(presented_to=pl.max("execute_on"))
    debts = books.items.select("number", uncovered=OWED - pl.col("ordered").clip(lower_bound=0))
    later = _SHARE.sum().over("number") - _SHARE.cum_sum().over("number")
    return (
        instalments.sort("due_on")
        .with_columns(later=later)
        .join(presented, on="number", how="left")
        .filter(_DUE > pl.col("presented_to").fill_null(EARLIEST))
        .group_by("number", "execute_on")
        .agg(_DUE.min(), pl.min("later"), asked=_SHARE.sum())
        .join(debts, on="number")
        .with_columns(asked=pl.min_horizontal("asked", pl.col("uncovered") - pl.col("later")))
        .filter(pl.col("asked") > 0)
        .sort("execute_on")
        .unique("number", keep="first")
        .select("number", "asked", "due_on", "execute_on")
    )


def arrears(books: Books, as_of: date, grace_days: int) -> pl.DataFrame:
    """Per running plan, the cents that it is `behind`, and how many of those `by_customer`.

    A debit that was not ordered, or that no statement shows yet, is not the customer's doing.
    """
    bills = books.with_mandates(
        books.items.filter(pl.col("plan").is_not_null(), ~pl.col("disputed")), as_of
    ).select("number", "resumed_on", "statements_until", "is_debited", owed=OWED)
    is_shown = ~pl.col("order_id").is_in(books.pending["order_id"].implode())
    debits = _debits(books).select("number", "execute_on", is_shown=is_shown).sort("execute_on")
    seen = pl.col("statements_until").clip(upper_bound=as_of) - timedelta(days=grace_days)
    is_due = (pl.max_horizontal(_DUE, "resumed_on") <= seen).fill_null(False)
    had_its_turn = (pl.col("is_shown") & (pl.col("execute_on") <= seen)).fill_null(
        ~pl.col("is_debited")
    )
    # An instalment that was paid ahead has no debit, and has had its turn once a later one has.
    is_asked = (is_due & had_its_turn).cum_max(reverse=True)
    owed = pl.col("owed").first()
    return (
        books.arrangements.running.sort("due_on")
        .join_asof(
            debits,
            left_on="due_on",
            right_on="execute_on",
            by="number",
            strategy="forward",
            check_sortedness=False,
        )
        .join(bills, on="number", maintain_order="left")
        .group_by("plan", "customer_id", "number")
        .agg(
            behind=owed - (_SHARE * ~is_due).sum(),
            by_customer=owed - (_SHARE * ~is_asked).sum(),
            last_due_on=_DUE.filter(is_due).max(),
        )
        .group_by("plan", "customer_id")
        .agg(pl.sum("behind", "by_customer"), pl.max("last_due_on"))
        .drop_nulls("last_due_on")
        .sort("plan")
    )


def overview(books: Books) -> pl.DataFrame:
    arranged = books.arrangements
    owed = (
        arranged.instalments.unique(["plan", "number"])
        .join(books.items.select("number", owed=OWED), on="number")
        .group_by("plan")
        .agg(pl.sum("owed"))
    )
    ends = arranged.plan_ends.unique("plan").select(
        "plan", "lapsed", ended_on="decided_on", ended_by="decided_by", end_reason="reason"
    )
    statuses = {
        "lapsed": pl.col("lapsed"),
        "ended": ~pl.col("lapsed"),
        "paid": pl.col("owed") == 0,
        "running": pl.lit(True),
    }
    return PLANS.conform(
        arranged.instalments.group_by("plan")
        .agg(
            pl.first("customer_id", "decided_on", "decided_at", "decided_by", "reason"),
            bills=pl.col("number").unique().sort().str.join(" "),
            instalments=pl.max("instalment"),
            first_due_on=_DUE.min(),
            last_due_on=_DUE.max(),
            total_eur=pl.sum("amount_eur"),
        )
        .join(owed, on="plan", how="left")
        .join(ends, on="plan", how="left")
        .with_columns(
            open_eur=euros("owed"),
            status=pl.coalesce(pl.when(on).then(pl.lit(name)) for name, on in statuses.items()),
        )
        .sort("plan")
    )


def _debits(books: Books) -> pl.DataFrame:
    return books.presented.filter(_SHARE > 0).drop_nulls("number")
