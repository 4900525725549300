"""The next letter about each unpaid bill, and what it may charge. Amounts count cents."""

from collections.abc import Mapping
from datetime import date, timedelta
from decimal import Decimal
from typing import Literal

import holidays
import polars as pl
from pydantic import Field

from tariffs.catalogue.cards import Card, Region
from tariffs.catalogue.rates import REGIONS
from tariffs.periods import END, OPEN_END, START
from tariffs.receivables.books import CHARGES, Books, cents, euros, share_out
from tariffs.receivables.interest import InterestRate, shipped_interest, with_interest
from tariffs.receivables.plans import MOST_INSTALMENTS
from tariffs.receivables.schemas import REMINDERS
from tariffs.units import MARKET_DECIMALS, ONE_FACTOR, divide, scaled, wide
from tariffs.validation import Strict

KINDS = ("reminder", "formal_notice", "interest", "hand_over")
# Comes between them only where a formal notice had to offer a plan, and did not.
PLAN_OFFER = "plan_offer"

# Book XIX of the Code of Economic Law, and the Walloon and Brussels energy rules.
FREE_DUE_DATES = 3
HOUSEHOLD_REMINDER_CAP = 750
HOUSEHOLD_NOTICE_CAP = 1500
REGIONAL_CAP = 5500

WHERE = ("name", "address", "email", "language")

_KIND = pl.col("kind")
_HOUSEHOLD = pl.col("customer_class") == "household"


class LatePaymentRules(Strict):
    """The `[late_payment]` settings."""

    enabled: bool = True
    grace_days: int = Field(5, ge=1, le=365)
    # Consumer law asks for 14 days, and a Walloon formal notice for 15.
    days_to_pay: int = Field(15, ge=15, le=365)
    max_statement_age_days: int = Field(5, ge=0, le=365)
    minimum_eur: Decimal = Field(Decimal(5), gt=0, lt=10**9, decimal_places=2)
    penalty_for: tuple[Literal["household", "business"], ...] = ("business",)
    paused: tuple[str, ...] = ()
    # Source: CWaPE.
    walloon_notice_from_eur: Decimal = Field(Decimal(100), ge=0, lt=10**9, decimal_places=2)
    walloon_notice_two_energies_from_eur: Decimal = Field(
        Decimal(200), ge=0, lt=10**9, decimal_places=2
    )
    # Source: socialenergie.be. It gives no length, so that is assumed.
    offer_plan_in: tuple[Region, ...] = ("brussels",)
    offered_instalments: int = Field(6, ge=2, le=MOST_INSTALMENTS)
    plan_grace_days: int = Field(10, ge=1, le=365)
    interest: tuple[InterestRate, ...] = ()


def due_letters(books: Books, rules: LatePaymentRules, as_of: date) -> pl.DataFrame:
    """The items whose last deadline has passed, with the `kind` of letter that comes next.

    `withheld` says why one must not be sent all the same.
    """
    last = (
        books.reminders.sort("number")
        .group_by("bill")
        .agg(
            sent=(_KIND != PLAN_OFFER).sum(),
            offered=pl.col("offered_instalments").is_not_null().any(),
            deadline=pl.col("pay_by").last(),
            first_deadline=pl.col("pay_by").first(),
            interest_until=pl.col("interest_end").max(),
        )
    )
    passed = pl.max_horizontal("deadline", "payable_on") + timedelta(days=rules.grace_days)
    chased = books.items.filter(pl.col("open") > 0, ~pl.col("disputed"), pl.col("plan").is_null())
    had_plan = pl.col("number").is_in(books.arrangements.instalments["number"].implode())
    owes_offer = _HOUSEHOLD & pl.col("region").is_in(list(rules.offer_plan_in)) & ~had_plan
    is_offer = (owes_offer & ~pl.col("offered") & (_KIND != "reminder")).fill_null(False)
    return (
        books.with_mandates(chased, as_of)
        .with_columns(too_small=_too_small_for_notice(rules, as_of))
        .filter(pl.col("open") >= scaled(rules.minimum_eur, 2))
        .join(last, left_on="number", right_on="bill", how="left")
        .with_columns(
            kind=pl.col("sent").fill_null(0).replace_strict(dict(enumerate(KINDS)), default=None)
        )
        .filter(_KIND.is_not_null(), passed <= as_of)
        .filter((_KIND != "formal_notice") | ~pl.col("too_small"))
        .with_columns(
            offered_instalments=pl.when(is_offer).then(rules.offered_instalments),
            kind=pl.when(is_offer, _KIND != "formal_notice")
            .then(pl.lit(PLAN_OFFER))
            .otherwise(_KIND),
        )
        .with_columns(withheld=_withheld(books, rules, as_of))
        .filter((passed <= pl.col("statements_until")) | pl.col("withheld").is_not_null())
    )


def _too_small_for_notice(rules: LatePaymentRules, as_of: date) -> pl.Expr:
    """Our reading: all of a Walloon household's overdue bills count, without their late charges.

    The higher minimum holds when those are of both energies.
    """
    is_bound = (_HOUSEHOLD & (pl.col("region") == "wallonia")).fill_null(False)
    counts = is_bound & (pl.col("payable_on") <= pl.col("statements_until").clip(None, as_of))
    debt = pl.col("open").filter(counts).sum().over("customer_id")
    minimum = (
        pl.when(pl.col("commodity").filter(counts).n_unique().over("customer_id") > 1)
        .then(scaled(rules.walloon_notice_two_energies_from_eur, 2))
        .otherwise(scaled(rules.walloon_notice_from_eur, 2))
    )
    return is_bound & (debt < minimum)


def _withheld(books: Books, rules: LatePaymentRules, as_of: date) -> pl.Expr:
    until, number, customer = pl.col("statements_until"), pl.col("number"), pl.col("customer_id")
    reasons = {
        "paused": customer.is_in(list(rules.paused)),
        "stale": until.is_null() | (until < as_of - timedelta(days=rules.max_statement_age_days)),
        "backdated": until > as_of,
        "unknown_payment": customer.is_in(books.possible_payers.implode()),
        "changing": number.is_in(books.changing.bills.implode()),
        "pending": number.is_in(books.by_bill(books.pending)["number"].implode()),
        "uncollected": pl.col("is_debited")
        & ~number.is_in(books.by_bill(books.orders)["number"].implode())
        & ~number.is_in(books.payments.filter(status="returned")["number"].implode())
        & pl.col("sent").is_null(),
    }
    return pl.coalesce(pl.when(holds).then(pl.lit(name)) for name, holds in reasons.items())


def price(due: pl.DataFrame, cards: Mapping[str, Card], rules: LatePaymentRules) -> pl.DataFrame:
    """Add what the card asks: `fee`, `interest` and `penalty`. `due` holds the ADDRESSEE too.

    Interest runs on what is still open, so a part that was paid in between bears none.
    """
    day = timedelta(days=1)
    first = pl.when(_HOUSEHOLD).then("first_deadline").otherwise("due_on") + day
    bears_interest = _KIND.is_in(["interest", "hand_over"])
    share = divide(wide("open") * pl.col("penalty_share"), ONE_FACTOR).cast(pl.Int64)
    has_penalty = (_KIND == "hand_over") & pl.col("customer_class").is_in(list(rules.penalty_for))
    priced = due.join(_terms(cards), on=["card", "region"], how="left").with_columns(
        fee=pl.when(kind="reminder")
        .then("reminder")
        .when(kind="formal_notice")
        .then("formal_notice")
        .otherwise(0),
        penalty=pl.max_horizontal(share, "penalty_minimum") * has_penalty,
        interest_start=pl.when(bears_interest).then(pl.coalesce("interest_until", first)),
        interest_end=pl.when(bears_interest).then(pl.col("statements_until") + day),
    )
    return with_interest(priced, (*rules.interest, *shipped_interest())).with_columns(
        withheld=pl.when(pl.col("reminder").is_null())
        .then(pl.lit("no_card"))
        .when(pl.col("unrated_on").is_not_null())
        .then(pl.lit("no_rate"))
    )


def with_addressee(due: pl.DataFrame, contracts: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Where the contracts say that the customer is now, in place of what the bills said.

    A running contract goes before one that ended, as the customer may have moved. Among equals,
    that of the bill's own connection counts.
    """
    is_own = pl.col("ean") == pl.col("contract_ean")
    until = pl.when(END <= as_of).then(END).otherwise(OPEN_END)
    rows = contracts.filter(START <= as_of).select(
        "customer_id", "start", "end", *WHERE, contract_ean="ean"
    )
    now = (
        due.select("number", "customer_id", "ean")
        .join(rows, on="customer_id")
        .sort(until, is_own, "start", "contract_ean")
        .unique("number", keep="last")
    )
    # An e-mail address that was cleared is not used again. A letter cannot do without the others.
    return due.update(now.select("number", *WHERE), on="number").update(
        now.select("number", "email"), on="number", include_nulls=True
    )


def with_protection(due: pl.DataFrame, contracts: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Add `protected`: a Flemish customer with the social tariff, who pays for no letter.

    Source: aanbieders.be, for reminders. Our reading: a formal notice is free too, and a right on
    any connection counts, on any day from the bill's `billed_from` until now.
    """
    rights = (
        contracts.filter("social_tariff", START <= as_of)
        .group_by("customer_id")
        .agg(right_ends=END.fill_null(OPEN_END).max())
    )
    protected = (pl.col("region") == "flanders") & (pl.col("right_ends") > pl.col("billed_from"))
    return due.join(rights, on="customer_id", how="left").with_columns(
        protected=protected.fill_null(False)
    )


def _terms(cards: Mapping[str, Card]) -> pl.DataFrame:
    rows = [
        (
            card.id,
            region,
            scaled(dict[str, Decimal](terms.reminder_eur.items()).get(region, 0), 2),
            scaled(terms.formal_notice_eur, 2),
            scaled(terms.penalty_share, MARKET_DECIMALS),
            scaled(terms.penalty_minimum_eur, 2),
        )
        for card in cards.values()
        for terms in [card.late_payment]
        for region in REGIONS
    ]
    amounts = ("reminder", "formal_notice", "penalty_share", "penalty_minimum")
    schema = {"card": pl.String, "region": pl.String, **dict.fromkeys(amounts, pl.Int64)}
    return pl.DataFrame(rows, pl.Schema(schema), orient="row")


def letters(
    priced: pl.DataFrame, books: Books, rules: LatePaymentRules, as_of: date, last_letter: int
) -> pl.DataFrame:
    """The priced letters as REMINDERS, within the caps, numbered after `last_letter`."""
    ordered = _with_arrears(priced, books, as_of).sort("due_on", "number")
    capped = _regional_caps(_consumer_caps(ordered, books), books, as_of)
    by_email = ~_KIND.is_in(["formal_notice", PLAN_OFFER]) & (pl.col("email").fill_null("") != "")
    serial = (pl.int_range(pl.len()) + last_letter + 1).cast(pl.String).str.zfill(8)
    start = pl.when(by_email).then(as_of).otherwise(_third_working_day(as_of))
    amounts = ("open", "open_charges", "fee", "interest", "penalty")
    return REMINDERS.conform(
        capped.with_columns(
            *(euros(name).alias(f"{name}_eur") for name in amounts),
            number="R" + serial,
            issued_on=as_of,
            pay_by=start + timedelta(days=rules.days_to_pay),
            channel=pl.when(by_email).then(pl.lit("email")).otherwise(pl.lit("post")),
            bill="number",
            bill_issued_on="issued_on",
            bill_due_on="due_on",
            bill_total_eur="total_eur",
            earlier_charges_eur=euros("open_charges"),
            total_due_eur=euros(pl.sum_horizontal(amounts)),
        )
    )


def _third_working_day(day: date) -> date:
    return holidays.country_holidays("BE").get_nth_working_day(day, 3)


def _with_arrears(priced: pl.DataFrame, books: Books, as_of: date) -> pl.DataFrame:
    """Arrears go on for as long as anything is open on a bill that had a letter."""
    unpaid = books.items.filter(pl.col("open") + pl.col("open_charges") > 0)
    running = (
        books.reminders.join(unpaid, left_on="bill", right_on="number", how="semi")
        .group_by("customer_id")
        .agg(pl.col("arrears_since").max())
    )
    return priced.join(running, on="customer_id", how="left").with_columns(
        pl.col("arrears_since").fill_null(as_of), limited_by=pl.lit(None, pl.String)
    )


def _limit(frame: pl.DataFrame, name: str, cap: pl.Expr, rule: str) -> pl.DataFrame:
    """Lower a household's charge to `cap`, where there is one, and say why."""
    binds = _HOUSEHOLD & (pl.col(name) > cap)
    return frame.with_columns(
        pl.when(binds).then(cap).otherwise(name).cast(pl.Int64).alias(name),
        limited_by=pl.when(binds).then(pl.lit(rule)).otherwise("limited_by"),
    )


def _consumer_caps(frame: pl.DataFrame, books: Books) -> pl.DataFrame:
    is_reminder = _KIND == "reminder"
    earlier = books.reminders.filter(is_reminder).select("customer_id", due_on="bill_due_on")
    missed = (
        pl.concat([earlier, frame.filter(is_reminder).select("customer_id", "due_on")])
        .unique()
        .with_columns(
            missed=pl.col("due_on").rank().over("customer_id", pl.col("due_on").dt.year())
        )
    )
    frame = frame.join(missed, on=["customer_id", "due_on"], how="left", maintain_order="left")
    usual = pl.when(is_reminder).then(HOUSEHOLD_REMINDER_CAP).otherwise(HOUSEHOLD_NOTICE_CAP)
    free = pl.when(is_reminder & (pl.col("missed") <= FREE_DUE_DATES)).then(0)
    waived = pl.when("protected").then(0)
    # The cap is on all flat-rate costs of one debt, the formal notice's included.
    room = _penalty_cap(pl.col("open")) - pl.col("formal_notice").clip(0, HOUSEHOLD_NOTICE_CAP)
    void = pl.when(pl.col("penalty") > _penalty_cap(pl.col("open"))).then(0)
    barred = pl.when(pl.col("region") != "flanders").then(0)
    for name, cap, rule in (
        ("fee", usual, "A household pays at most 7.50 for a reminder and 15 for a formal notice"),
        ("fee", free, "Reminders for a household's first three missed due dates a year are free"),
        ("fee", waived, "A protected customer in Flanders pays for no letter"),
        ("penalty", barred, "Wallonia and Brussels allow no penalty on a household"),
        ("penalty", void, "A penalty above the cap of consumer law is void"),
        ("penalty", room, "Formal notice and penalty together stay within the consumer cap"),
    ):
        frame = _limit(frame, name, cap, rule)
    return frame


def _penalty_cap(debt: pl.Expr) -> pl.Expr:
    return (
        pl.when(debt <= 150_00)
        .then(20_00)
        .when(debt <= 500_00)
        .then(30_00 + (debt - 150_00) // 10)
        .otherwise((65_00 + (debt - 500_00) // 20).clip(upper_bound=2000_00))
    )


def _regional_caps(frame: pl.DataFrame, books: Books, as_of: date) -> pl.DataFrame:
    this_year = books.charged.filter(pl.col("issued_on").dt.year() == as_of.year)
    walloon = ["customer_id", "region", "commodity"]
    brussels = ["customer_id", "region", "arrears_since"]
    by_energy = this_year.group_by(walloon).agg(in_year=cents("fee_eur").sum())
    by_file = books.charged.group_by(brussels).agg(
        in_file=pl.sum_horizontal(map(cents, CHARGES)).sum()
    )
    frame = frame.join(by_energy, on=walloon, how="left", maintain_order="left").join(
        by_file, on=brussels, how="left", maintain_order="left"
    )
    fee, interest = pl.col("fee"), pl.col("interest")
    year_room = REGIONAL_CAP - pl.col("in_year").fill_null(0)
    file_room = REGIONAL_CAP - pl.col("in_file").fill_null(0)
    in_wallonia = pl.when(region="wallonia").then(share_out(year_room, fee, *walloon))
    frame = _limit(frame, "fee", in_wallonia, "Wallonia allows 55 a year in letters per energy")
    for name, allowed in (
        ("fee", share_out(file_room, fee, *brussels)),
        ("interest", share_out(file_room - fee.sum().over(brussels), interest, *brussels)),
    ):
        in_brussels = pl.when(region="brussels").then(allowed)
        frame = _limit(frame, name, in_brussels, "Brussels allows 55 in all per file")
    return frame
