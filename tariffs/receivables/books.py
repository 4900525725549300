"""Bills, payments, letters and orders side by side: what is open, and each customer's balance."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial

import polars as pl

from tariffs.billing.covers import COVER, IBAN
from tariffs.receivables import scheme
from tariffs.receivables.arrangements import Arrangements
from tariffs.receivables.refusals import IS_DECLINED, REFUSALS
from tariffs.receivables.schemas import BALANCES, ORDERS
from tariffs.units import EUR, as_decimal, count

CHARGES = ("fee_eur", "interest_eur", "penalty_eur")
BANK_DETAILS = ("name", "address", "iban", "mandate_id", "mandate_signed_on")
CLOSING_KINDS = ("regularisation", "final")
BILL_COLUMNS = (
    *("number", "customer_id", "ean", "issued_on", "due_on", "total_eur", "corrects"),
    *("period_end", "reference", *BANK_DETAILS),
    *("kind", "customer_class", "region", "commodity", "cover"),
)
# Of `Books.items`, in cents. A bill in a plan that is disputed too counts as disputed.
OWED = pl.col("open") + pl.col("open_charges")
DISPUTED = OWED * pl.col("disputed")
IN_PLAN = OWED * (pl.col("plan").is_not_null() & ~pl.col("disputed"))
IS_OVERDUE = (
    (pl.col("due_on") <= pl.col("statements_until"))
    & (pl.col("open") > 0)
    & ~pl.col("disputed")
    & pl.col("plan").is_null()
)
# Of `ORDERS`. A SEPA file does not say, so after a restore a debit is taken to be for its cover.
IS_JOINT = pl.col("joint").fill_null(True) & (pl.col("amount_eur") > 0)


def cents(column: str) -> pl.Expr:
    return count(column).cast(pl.Int64)


def euros(amount: pl.Expr | str) -> pl.Expr:
    return as_decimal(amount, EUR)


def share_out(pool: pl.Expr, claims: pl.Expr, *group: str | pl.Expr) -> pl.Expr:
    """What each row gets when a group's `pool` meets its `claims` in row order."""
    before = claims.cum_sum().over(group) - claims
    return pl.min_horizontal((pool - before).clip(lower_bound=0), claims)


def track(bills: pl.DataFrame, coverage: pl.DataFrame, since: date | None) -> pl.DataFrame:
    """Add `tracked`, and `statements_until` for the `account` that each bill names.

    A bill from before the first statement may have been paid unseen, so it is not tracked.
    `is_old` is for the bills of an earlier system.
    """
    first_day = pl.col("first_day") if since is None else pl.lit(since)
    return (
        bills.join(coverage, on="account", how="left")
        .with_columns(
            tracked=(pl.col("issued_on") >= first_day).fill_null(False),
            statements_until="last_day",
            is_old=False,
        )
        .drop("first_day", "last_day", "resumes_on")
    )


@dataclass(frozen=True)
class Changing:
    """What a cancellation's new bill, or a correction that awaits approval, is about to do."""

    # Bills of which less will be owed, and customers whose credit will shrink.
    bills: pl.Series = field(default_factory=partial(pl.Series, dtype=pl.String))
    customers: pl.Series = field(default_factory=partial(pl.Series, dtype=pl.String))


@dataclass(frozen=True)
class Books:
    bills: pl.DataFrame  # BILL_COLUMNS, after `track`
    payments: pl.DataFrame  # MATCHED
    reminders: pl.DataFrame
    waivers: pl.DataFrame
    orders: pl.DataFrame  # without the cancelled ones, and those that a refusal freed
    assignments: pl.DataFrame
    contracts: pl.LazyFrame
    changing: Changing = field(default_factory=Changing)
    arrangements: Arrangements = field(default_factory=Arrangements)
    refusals: pl.DataFrame = field(default_factory=REFUSALS.empty)

    def bank_details(self, as_of: date) -> pl.DataFrame:
        """Per customer and connection, the most recently billed last.

        The contract decides, because a customer who has left gets no bill with a new account.
        A row that withdrew the contract counts too. Without either, the latest bill decides.
        """
        key = ["customer_id", "ean"]
        billed = self.bills.sort("issued_on", "number").unique(
            key, keep="last", maintain_order=True
        )
        billed = billed.with_columns(debit_closing_bills=True)
        agreed = (
            self.contracts.filter(pl.col("start") <= as_of)
            .sort("start")
            .select(*key, *BANK_DETAILS, pl.col("debit_closing_bills").fill_null(True))
            .unique(key, keep="last")
            .collect()
        )
        return billed.select(agreed.columns).update(agreed, on=key, include_nulls=True)

    def with_mandates(self, items: pl.DataFrame, as_of: date) -> pl.DataFrame:
        """With the bank details of that day. A bill `is_debited` if it `announced` so, the mandate
        still stands, and the customer has not since made it `is_exempt` as a closing bill.

        Nor is it while something makes the mandate `unusable`: then it is chased like any other.
        """
        closing = self.bills.filter(pl.col("kind").is_in(CLOSING_KINDS))["number"].implode()
        is_closing = pl.any_horizontal(pl.col("number", "corrects").is_in(closing)).fill_null(False)
        has_mandate = pl.col("mandate_id").is_not_null()
        items = scheme.with_address(
            items.with_columns(announced=has_mandate)
            .drop(BANK_DETAILS)
            .join(self.bank_details(as_of), on=["customer_id", "ean"], maintain_order="left")
            .with_columns(is_exempt=is_closing & ~pl.col("debit_closing_bills"))
        )
        debits = self.refusals.filter(pl.col("amount_eur") > 0)
        details = pl.concat_str(IBAN, "mandate_id", separator=" ")
        barred = debits.filter(outcome="barred").select(details).to_series()
        faults = {
            "the contract has no mandate": ~has_mandate,
            **scheme.mandate_faults(items),
            "the mandate is signed in the future": pl.col("mandate_signed_on") > as_of,
            "the bank refuses this account or mandate; put another in the contract": details.is_in(
                barred.implode()
            ),
            # In a plan, only that instalment is not presented again.
            "the customer's bank refused its debit; see `settle export refusals`": self.is_among(
                debits.filter(IS_DECLINED)
            )
            & pl.col("plan").is_null(),
        }
        return items.with_columns(unusable=scheme.first_of(faults)).with_columns(
            is_debited=pl.col("announced") & pl.col("unusable").is_null() & ~pl.col("is_exempt")
        )

    def is_among(self, debits: pl.DataFrame) -> pl.Expr:
        """Whether one of these is for a row's bill, on the account and mandate of that row."""
        if debits.is_empty():
            return pl.lit(False)
        key = pl.concat_str("number", IBAN, "mandate_id", separator=" ")
        tried = self.by_bill(debits).join(debits.drop("number"), on="order_id")
        return key.is_in(tried.select(key).to_series().implode())

    @cached_property
    def presented(self) -> pl.DataFrame:
        """The orders, with those that the customer's bank refused."""
        return pl.concat(map(ORDERS.conform, (self.orders, self.refusals.filter(IS_DECLINED))))

    @cached_property
    def pending(self) -> pl.DataFrame:
        """The orders that no statement shows yet."""
        return self.orders.join(self.payments, on="order_id", how="anti")

    def by_bill(self, orders: pl.DataFrame) -> pl.DataFrame:
        """The `order_id`, `execute_on` and `number` of each bill that these orders are for."""
        under = self.bills.select(number="cover", under="number").drop_nulls()
        joint = orders.filter(IS_JOINT).join(under, on="number").with_columns(number="under")
        key = ("order_id", "execute_on", "number")
        return pl.concat([orders.select(key), joint.select(key)]).unique(maintain_order=True)

    @cached_property
    def possible_payers(self) -> pl.Series:
        """The customers from whose account an unknown payment came."""
        return self.payments["suggested_customer_id"].drop_nulls()

    @cached_property
    def charged(self) -> pl.DataFrame:
        """The letters, with nil for the charges that were waived."""
        kept = ~pl.col("number").is_in(self.waivers["number"].implode())
        return self.reminders.with_columns(
            euros(cents(name) * kept).alias(name) for name in CHARGES
        )

    @cached_property
    def items(self) -> pl.DataFrame:
        """The bills, oldest first, with in cents what is `open` of them and `open_charges`.

        Money goes first to the bill it names. What is left over, and any credit, goes to the
        customer's oldest bills, and only then to charges: so no charge makes a later bill late.
        A `disputed` bill takes only its own. A bill that is written off takes money like any
        other, and what is then still `written_off` of it is not open.
        """
        billed, own, charges = pl.col("billed"), pl.col("own"), pl.col("charges")
        debt, fees, pool = pl.col("debt"), pl.col("fees"), pl.col("pool")
        customer = "customer_id"
        claim, fee_claim = debt * ~pl.col("disputed"), fees * ~pl.col("disputed")
        items = (
            self._sums()
            .with_columns(debt=_up_to(billed, own), fees=_up_to(charges, own + charges))
            .with_columns(
                pool=(debt + fees - own - charges + pl.col("refunding")).sum().over(customer)
            )
            .sort("payable_on", pl.col("resumed_on").is_not_null(), "number")
            .with_columns(
                open=debt - share_out(pool, claim, customer),
                open_charges=fees
                - share_out(pool - claim.sum().over(customer), fee_claim, customer),
                credit=(pool - (claim + fee_claim).sum().over(customer)).clip(lower_bound=0),
            )
        )
        return _less_write_offs(_reopened(items).drop("debt", "fees", "pool"))

    def _arranged(self, bills: pl.DataFrame) -> pl.DataFrame:
        """After a dispute, a bill is `payable_on` as if it had been issued on the day that ended.

        So it does not take back the credit that went to other bills meanwhile.
        """
        anew = pl.col("resumed_on") + (pl.col("due_on") - pl.col("issued_on"))
        return bills.join(self.arrangements.by_bill(), on="number", how="left").with_columns(
            pl.col("disputed").fill_null(False), payable_on=pl.max_horizontal("due_on", anew)
        )

    def _despite_dispute(self) -> pl.DataFrame:
        """The transfers that name a disputed bill, up to the end of its dispute or its first plan.

        If that bill heads a cover, its reference is the only one that the customer was given.
        """
        arranged, booked_on = self.arrangements, pl.col("booked_on")
        disputes = arranged.by_bill().drop_nulls("disputed").select("number", "resumed_on")
        planned = arranged.instalments.group_by("number").agg(planned_on=pl.min("decided_on"))
        return (
            self.payments.join(disputes, on="number")
            .join(planned, on="number", how="left")
            .filter(pl.col("order_id").is_null())
            .filter((booked_on <= pl.min_horizontal("resumed_on", "planned_on")).fill_null(True))
        )

    def _sums(self) -> pl.DataFrame:
        """`own` is what a bill's own payments and credit notes leave of it."""
        total, received, tracked = cents("total_eur"), pl.col("received"), pl.col("tracked")
        amount = cents("amount_eur")
        originals = self.bills.filter(tracked).select("customer_id", corrects="number")
        # A credit goes first to the bills under its cover, as that told the customer.
        netted = share_out(total.clip(0).sum().over(COVER), (-total).clip(0), COVER)
        notes = (
            self.bills.with_columns(total_eur=euros(total + netted))
            .filter(tracked, total < 0)
            .join(originals, on=["customer_id", "corrects"])
        )
        letters = self.charged.select(*CHARGES, number="bill")
        refunds = self.orders.filter(amount < 0)
        sums = {
            "received": (self.payments, amount),
            "refunded": (self.payments.join(refunds, on="order_id", how="semi"), amount),
            "lent": (self._despite_dispute(), amount),
            "paid_out": (
                self.payments.filter(pl.col("status").is_in(["refund", "set_off"])),
                amount,
            ),
            "returned": (self.payments.filter(status="returned"), amount),
            "charges": (letters, pl.sum_horizontal(map(cents, CHARGES))),
            "ordered": (self.pending, amount),
            "jointly": (self.pending.filter(IS_JOINT), amount),
            "refunding": (self.pending.filter(amount < 0), amount),
            "credited": (notes.select("total_eur", number="corrects"), total),
            "passed_on": (notes, total),
        }
        bills = self._arranged(self.bills)
        for name, (frame, value) in sums.items():
            summed = frame.group_by("number").agg(value.sum().alias(name))
            bills = bills.join(summed, on="number", how="left")
        # An untracked bill takes up payments to its total; only the rest is known to be spare.
        # Our refund of that rest must not eat into what it took up, or it would be paid again.
        absorbed = (received - pl.col("refunded") * (total > 0)).clip(
            total.clip(upper_bound=0), total.clip(lower_bound=0)
        )
        return (
            _spread_over_covers(bills.with_columns(pl.col(*sums).fill_null(0)))
            .with_columns(
                billed=total * tracked,
                paid=received - absorbed * ~tracked,
                untracked=(total - absorbed) * ~tracked,
            )
            .with_columns(
                own=pl.col("billed") - pl.col("paid") + pl.col("credited") - pl.col("passed_on")
            )
        )

    def balances(self) -> pl.DataFrame:
        known = pl.col("statements_until").is_not_null()
        sums = ("billed", "charges", "ordered", "untracked", "written_off", "disputed", "in_plan")
        summed = self.items.group_by("customer_id").agg(
            pl.col("billed", "charges", "paid", "ordered", "untracked", "written_off").sum(),
            pl.col("name").sort_by("issued_on", "number").last(),
            pl.col("statements_until").max(),
            overdue=pl.col("open").filter(IS_OVERDUE).sum(),
            oldest_due_on=pl.col("due_on").filter(IS_OVERDUE).min(),
            disputed=DISPUTED.sum(),
            in_plan=IN_PLAN.sum(),
        )
        summed = summed.with_columns(
            balance=pl.col("billed") + pl.col("charges") - pl.col("paid") - pl.col("written_off")
        )
        mandated = self.bank_details(date.max).drop_nulls("mandate_id")["customer_id"]
        return BALANCES.conform(
            summed.with_columns(direct_debit=pl.col("customer_id").is_in(mandated.implode()))
            .with_columns(
                *(euros(name).alias(f"{name}_eur") for name in sums),
                *(
                    pl.when(known).then(euros(name)).alias(f"{name}_eur")
                    for name in ("paid", "balance", "overdue")
                ),
            )
            .sort("customer_id")
        )


def _up_to(most: pl.Expr, amount: pl.Expr) -> pl.Expr:
    return pl.min_horizontal(amount, most).clip(lower_bound=0)


def _spread_over_covers(bills: pl.DataFrame) -> pl.DataFrame:
    """A cover's payment or debit names its first document, and is for all of them.

    A bill that is or was disputed comes last, also for what was `lent` to it by transfer.
    """
    if not bills["cover"].count():
        return bills.drop("jointly", "lent")
    lent = _up_to(pl.col("received"), pl.col("lent"))
    rest = cents("total_eur") - pl.col("received") + pl.col("credited") - pl.col("passed_on")
    # A customer who paid the cover's amount is late with none of its bills.
    charges = pl.col("charges") * (rest.sum().over("under") > 0)
    short, spare, jointly = pl.col("short"), pl.col("spare"), pl.col("jointly")
    beyond = (jointly - short.sum().over("under")).clip(0) * (jointly > 0)
    return (
        bills.sort(pl.col("disputed") | pl.col("resumed_on").is_not_null(), "number")
        .with_columns(under=COVER)
        .with_columns(short=(rest + lent).clip(0), spare=(-rest - lent - charges).clip(0) + lent)
        .with_columns(
            gets=share_out(spare.sum().over("under"), short, "under"),
            gives=share_out(short.sum().over("under"), spare, "under"),
        )
        .with_columns(pl.col("received") + pl.col("gets") - pl.col("gives"), short - pl.col("gets"))
        .with_columns(
            pl.col("ordered")
            - jointly
            + beyond
            + share_out(jointly.sum().over("under"), short, "under")
        )
        .drop("under", "short", "spare", "gets", "gives", "jointly", "lent")
    )


def _less_write_offs(items: pl.DataFrame) -> pl.DataFrame:
    """`given_up` is what was decided, and `unpaid` what would be open without that."""
    of_bill, of_charges = (cents(n).fill_null(0) for n in ("given_up_eur", "given_up_charges_eur"))
    lost, lost_charges = _up_to(of_bill, pl.col("open")), _up_to(of_charges, pl.col("open_charges"))
    return items.with_columns(
        pl.col("open") - lost,
        pl.col("open_charges") - lost_charges,
        unpaid="open",
        given_up=of_bill + of_charges,
        written_off=lost + lost_charges,
    ).drop("given_up_eur", "given_up_charges_eur")


def _reopened(items: pl.DataFrame) -> pl.DataFrame:
    """A credit that was refunded cannot also lower its bill, once the payment of that is gone."""
    if not (items["paid_out"] + items["refunding"] < 0).any():
        return items.sort("due_on", "number")
    customer, charges = "customer_id", pl.col("charges")
    refunded = -(pl.col("paid_out") + pl.col("refunding")).sum().over(customer)
    short, unpaid = _up_to(refunded, -pl.col("pool")), pl.col("billed") - pl.col("paid")
    debt = _up_to(pl.col("billed"), unpaid) - pl.col("debt")
    fees = _up_to(charges, unpaid + charges) - pl.col("fees")
    return (
        items.sort(pl.col("returned") >= 0, "due_on", "number")
        .with_columns(short=short, debt=debt, fees=fees)
        .with_columns(left=pl.col("short") - pl.col("debt").sum().over(customer))
        .with_columns(
            pl.col("open") + share_out(pl.col("short"), pl.col("debt"), customer),
            pl.col("open_charges") + share_out(pl.col("left"), pl.col("fees"), customer),
        )
        .drop("short", "left")
        .sort("due_on", "number")
    )
