"""One transfer for several bills, as a part for each.

A split rests only on what was known on the day of booking, so later events leave it as it was.
"""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import polars as pl

from tariffs.billing.number_format import Numbering
from tariffs.receivables.references import DIGITS, references_in
from tariffs.units import EUR

_Row = dict[str, Any]
# By bill number. What is meant for a bill that we do not have is under None.
_Shares = dict[str | None, Decimal]
_NIL = Decimal(0)
_DOCUMENTS = pl.List(pl.Struct({"text": pl.String, "eur": pl.String}))
_PARTS = pl.Schema(
    {"payment_id": pl.String(), "part": pl.String(), "share_eur": EUR, "way": pl.String()}
)


@dataclass(frozen=True)
class _Claim:
    """A named bill, with each amount that the customer can have meant by it."""

    number: str
    customer_id: str
    total: Decimal
    open: Decimal
    # With the unnamed bills that its reference also stands for, as under a cover.
    joint_total: Decimal
    joint_open: Decimal
    # What is open of those, less their corrections that the transfer does not name.
    corrected: Decimal


def split(
    payments: pl.DataFrame,
    bills: pl.DataFrame,
    by_reference: pl.DataFrame,
    orders: pl.DataFrame,
    assignments: pl.DataFrame,
    numbering: Numbering,
) -> pl.DataFrame:
    """`payments` have the `number` that one name gives. One that was assigned whole stays whole."""
    payments = payments.with_columns(is_set_off=False)
    free = payments.filter(
        pl.col("order_id").is_null(),
        ~pl.col("payment_id").is_in(assignments["payment_id"].implode()),
    )
    names = _names(free, bills, by_reference, numbering)
    if names.is_empty():
        return payments
    customers = names["owner"].drop_nulls().implode()
    theirs = bills.filter(pl.col("customer_id").is_in(customers))
    history = _History(theirs, orders)
    named = defaultdict(list)
    for name in names.iter_rows(named=True):
        named[name["payment_id"]].append(name)
    concerned = (
        payments.filter(
            pl.col("number").is_in(theirs["number"].implode())
            | pl.col("payment_id").is_in(names["payment_id"].implode())
        )
        .sort("booked_on", "file", "statement", "position", "payment_id")
        .select("payment_id", "booked_on", "amount_eur", "number", "return_reason")
    )
    parts = []
    for payment in concerned.iter_rows(named=True):
        key = payment["payment_id"]
        shares = history.shares(payment, named[key]) if key in named else {}
        ways = {name["bill"]: name["way"] for name in named.get(key, ())} | {None: None}
        parts += [(key, number, eur, ways[number]) for number, eur in shares.items()]
        for number, eur in (shares or {payment["number"]: payment["amount_eur"]}).items():
            history.paid[number] += eur
    is_part, part = pl.col("share_eur").is_not_null(), pl.col("part")
    suffix = pl.when(is_part & (pl.len().over("payment_id") > 1)).then(part.fill_null("rest"))
    return (
        payments.join(pl.DataFrame(parts, _PARTS, orient="row"), on="payment_id", how="left")
        .with_columns(
            payment_id=pl.concat_str("payment_id", suffix, separator="-", ignore_nulls=True),
            is_set_off=is_part & (pl.col("share_eur") < 0) & (pl.col("amount_eur") > 0),
            amount_eur=pl.coalesce("share_eur", "amount_eur"),
            number=pl.when(is_part).then(part).otherwise("number"),
            matched_by=pl.when(is_part).then("way").otherwise("matched_by"),
        )
        .drop("part", "share_eur", "way")
    )


def _old_numbers(bills: pl.DataFrame, numbering: Numbering) -> pl.DataFrame:
    """An old system's numbers have no known form. A few bare digits could as well be a date."""
    name = pl.col("name")
    old = bills.filter(numbering.serial(pl.col("number")).is_null()).select(
        name=pl.col("number").str.to_uppercase(), bill="number"
    )
    return old.filter(~name.str.contains("^[0-9]{1,8}$")).unique("name", keep="none")


def quoted(payments: pl.DataFrame, bills: pl.DataFrame, numbering: Numbering) -> pl.DataFrame:
    """Each reference and number, as a `name`, of the payments that have a message or documents."""
    key, text = ("payment_id", "block", "eur"), pl.col("text")
    loose = payments.with_columns(block=pl.lit(None, pl.UInt32), eur=pl.lit(None, pl.String))
    loose = loose.filter(pl.any_horizontal(pl.col("message", "documents").is_not_null()))
    documents = (
        payments.drop_nulls("documents")
        .select("payment_id", pl.col("documents").str.json_decode(_DOCUMENTS))
        .explode("documents")
        .unnest("documents")
        .with_row_index("block")
    )
    texts = pl.concat([loose.select(*key, text="message"), documents.select(*key, "text")])
    typed = texts.filter(text.str.contains(DIGITS))
    references = pl.Series(list(map(references_in, typed["text"])), dtype=pl.List(pl.String))
    old = _old_numbers(bills, numbering)
    words = text.str.to_uppercase().str.extract_all(r"\w+(?:[/.-]\w+)*")
    return pl.concat(
        [
            loose.select(*key, name="reference"),
            typed.select(*key, name=references).explode("name"),
            texts.select(*key, name=numbering.named_in(text)).explode("name"),
            texts.head(texts.height if old.height else 0)
            .select(*key, name=words)
            .explode("name")
            .join(old, on="name", how="semi"),
        ]
    ).drop_nulls("name")


def _names(
    payments: pl.DataFrame, bills: pl.DataFrame, by_reference: pl.DataFrame, numbering: Numbering
) -> pl.DataFrame:
    """Each reference and number with its `bill`, where a payment names more than its match."""
    found, name = quoted(payments, bills, numbering), pl.col("name")
    known = pl.concat(
        [
            by_reference.select(name="reference", bill="referred"),
            bills.select(name="number", bill="number"),
            _old_numbers(bills, numbering),
        ]
    )
    is_issued = pl.col("issued_on") <= pl.col("booked_on")
    return (
        found.join(payments.select("payment_id", "booked_on", "number"), on="payment_id")
        .join(known, on="name", how="left")
        .join(bills.select("issued_on", bill="number", owner="customer_id"), on="bill", how="left")
        .with_columns(
            bill=pl.when(is_issued).then("bill"),
            way=pl.when(name.str.starts_with("+++"))
            .then(pl.lit("reference"))
            .otherwise(pl.lit("number")),
        )
        .filter(
            pl.col("bill").is_not_null().any().over("payment_id"),
            pl.col("bill").ne_missing(pl.col("number")).any().over("payment_id"),
        )
        .sort("way")
    )


class _History:
    """Some customers' bills, and what has been `paid` on each up to the payment at hand."""

    def __init__(self, bills: pl.DataFrame, orders: pl.DataFrame) -> None:
        self.paid: _Shares = defaultdict(Decimal)
        self._bills: dict[str, list[_Row]] = defaultdict(list)
        for bill in bills.sort("due_on", "number").iter_rows(named=True):
            self._bills[bill["customer_id"]].append(bill)
        self._refunded_on = defaultdict(list)
        refunds = orders.filter(pl.col("amount_eur") < 0)
        for customer, day in refunds.select("customer_id", "created_on").iter_rows():
            self._refunded_on[customer].append(day)
        self._earlier: dict[tuple[frozenset[str], Decimal], _Shares] = {}

    def shares(self, payment: _Row, names: list[_Row]) -> _Shares:
        """Empty where a person must decide, or where the payment's own match stands."""
        amount, numbers = payment["amount_eur"], frozenset(name["bill"] for name in names)
        claims = self._claims(payment, names)
        if amount <= 0:
            undone = self._earlier.get((numbers, -amount), {}) if payment["return_reason"] else {}
            if not undone and all(claim.total < 0 for claim in claims):
                return _exact(claims, amount)
            return {number: -eur for number, eur in undone.items()}
        shares = _stated(names, claims, amount)
        if not shares and None not in numbers and len({c.customer_id for c in claims}) == 1:
            shares = _oldest_first(claims, amount, payment["number"])
        shares = {n: eur for n, eur in (shares or _exact(claims, amount)).items() if eur}
        self._earlier[numbers, amount] = shares
        return shares

    def _claims(self, payment: _Row, names: list[_Row]) -> list[_Claim]:
        day, numbers, claims = payment["booked_on"], {name["bill"] for name in names}, []

        def still_open(bill: _Row) -> Decimal:
            rest = bill["total_eur"] - self.paid[bill["number"]]
            if bill["total_eur"] >= 0:
                return rest
            refunds = self._refunded_on[bill["customer_id"]]
            return (
                _NIL if any(bill["issued_on"] <= on <= day for on in refunds) else min(rest, _NIL)
            )

        for customer in sorted({name["owner"] for name in names} - {None}):
            issued = [bill for bill in self._bills[customer] if bill["issued_on"] <= day]
            unnamed = [bill for bill in issued if bill["number"] not in numbers]
            for bill in (one for one in issued if one["number"] in numbers):
                joint = [bill, *(one for one in unnamed if _stands_for(bill, one))]
                own = {one["number"] for one in joint}
                unnamed = [one for one in unnamed if one["number"] not in own]
                notes = [one for one in unnamed if one["corrects"] in own and one["total_eur"] < 0]
                amounts = (
                    *(bill["total_eur"], still_open(bill)),
                    sum((one["total_eur"] for one in joint), _NIL),
                    sum(map(still_open, joint), _NIL),
                    sum(map(still_open, joint + notes), _NIL),
                )
                claims.append(_Claim(bill["number"], customer, *amounts))
        return claims


def _stands_for(bill: _Row, other: _Row) -> bool:
    return other["cover"] == bill["number"] or other["reference"] == bill["reference"]


def _stated(names: list[_Row], claims: list[_Claim], amount: Decimal) -> _Shares:
    """The payer's own amount for each document, if these add up and deduct no spent credit."""
    credits = {claim.number: claim.joint_open for claim in claims if claim.joint_total < 0}
    blocks = defaultdict(list)
    for name in names:
        if name["eur"] is not None:
            blocks[name["block"], Decimal(name["eur"])].append(name["bill"])
    shares: _Shares = defaultdict(Decimal)
    for (_, eur), named in blocks.items():
        number, *others = set(named) - {None} or {None}
        if others:
            return {}
        shares[number] += -abs(eur) if number in credits else eur
    is_spent = any(shares.get(number, _NIL) < left for number, left in credits.items())
    is_whole = sum(shares.values()) == amount
    # Between customers, only the payer's word says whose the money is.
    is_plain = None not in shares and len({claim.customer_id for claim in claims}) == 1
    return shares if is_whole and not (is_spent and is_plain) else {}


def _exact(claims: list[_Claim], amount: Decimal) -> _Shares:
    """If the sum is that of all these bills, and leaves no doubt about each customer's part."""
    fitting = []
    for meant in ("corrected", "joint_open", "open", "joint_total", "total"):
        shares: _Shares = {claim.number: getattr(claim, meant) for claim in claims}
        if claims and sum(shares.values()) == amount:
            fitting.append(shares)
    return fitting[0] if len({_per_customer(claims, one) for one in fitting}) == 1 else {}


def _per_customer(claims: list[_Claim], shares: _Shares) -> tuple[Decimal, ...]:
    sums: dict[str, Decimal] = defaultdict(Decimal)
    for claim in claims:
        sums[claim.customer_id] += shares[claim.number]
    return tuple(sums.values())


def _oldest_first(claims: list[_Claim], amount: Decimal, matched: str | None) -> _Shares:
    """Of one customer. A credit is set off as far as the sum falls short of the bills."""
    bills = [claim for claim in claims if claim.joint_total >= 0] or claims[-1:]
    debts = {claim.number: max(claim.corrected, _NIL) for claim in bills}
    if matched in debts and amount <= debts[matched] and len(bills) == len(claims):
        return {matched: amount}
    # A reminder asks for a bill alone, also one under a cover.
    if sum(alone := [max(claim.open, _NIL) for claim in bills]) == amount:
        debts = dict(zip(debts, alone, strict=True))
    shares: _Shares = {}
    left = amount
    for claim in claims:
        if claim.number not in debts:
            taken = max(min(-claim.joint_open, sum(debts.values()) - left), _NIL)
            shares[claim.number], left = -taken, left + taken
    if len(equal := [number for number, debt in debts.items() if debt == left]) == 1:
        return shares | {equal[0]: left}
    for number, debt in debts.items():
        shares[number] = min(debt, left)
        left -= shares[number]
    shares[bills[-1].number] += left
    return shares
