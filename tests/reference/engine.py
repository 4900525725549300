"""Hands the reference's plain inputs to the engine, and reads its lines back."""

import ast
import operator
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache, cached_property

import polars as pl

from tariffs.billing.drafts import draft_periods
from tariffs.catalogue.cards import Card
from tariffs.catalogue.rates import Rate, overlay
from tariffs.catalogue.rules import Rules
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.contracts import terms_of
from tariffs.facts import Frames, of_eans
from tariffs.inputs import CONTRACTS, PEAKS, PRICES, PROFILES, PUBLISHED_INDICES, READS
from tariffs.outputs import COMPONENTS
from tests.reference.bill import Line
from tests.reference.clock import DAY, slot_at
from tests.reference.world import Read

CHARGES = set(COMPONENTS) - {"advance"}
CURVES = {
    "rlp": ("rlp", "wallonia"),
    "rlp_flanders": ("rlp", "flanders"),
    "rlp_brussels": ("rlp", "brussels"),
    "rlp_operators": ("rlp", "belgium"),
    **{name: (name, "belgium") for name in ("spp", "s21", "rlp_gas")},
}
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


def evaluated(working):
    """The exact value of numbers, + - * / and brackets."""

    def value(node):
        if isinstance(node, ast.BinOp):
            return OPERATORS[type(node.op)](value(node.left), value(node.right))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            return -value(node.operand)
        return Fraction(working[node.col_offset : node.end_col_offset])

    return value(ast.parse(working, mode="eval").body)


def tariff_set(cards=(), rates=(), rules=None):
    shipped = TariffSet.shipped()
    return shipped.changed(
        cards=shipped.cards | {card["id"]: Card.model_validate(card) for card in cards},
        rates=tuple(overlay(shipped.rates, [Rate.model_validate(rate) for rate in rates])),
        rules=Rules.model_validate(rules or {}),
    )


def _timed(frame):
    return frame.with_columns((pl.col("start", "end") * 900 * 10**6).cast(pl.Datetime("us", "UTC")))


def _series(values, by_day):
    starts = [slot_at(day, 6) for day in values] if by_day else list(values)
    ends = [slot_at(day + DAY, 6) for day in values] if by_day else [slot + 1 for slot in values]
    columns = {"start": starts, "end": ends, "value": list(values.values())}
    frame = _timed(pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.Int64)))
    return frame.with_columns(pl.col("value").cast(pl.Decimal(38, 6)) / 10**6)


def market_frames(market):
    prices = [
        _series(values, name == "ttf").with_columns(market=pl.lit(name), eur_per_mwh="value")
        for name, values in (("epex_be", market.epex), ("ttf", market.ttf))
    ]
    profiles = [
        _series(values, name == "rlp_gas").with_columns(
            profile=pl.lit(CURVES[name][0]), area=pl.lit(CURVES[name][1]), weight="value"
        )
        for name, values in market.weights.items()
    ]
    published = [
        (*key, Decimal(value.numerator) / value.denominator)
        for key, value in market.published.items()
    ]
    return (
        PRICES.conform(pl.concat(prices)),
        PROFILES.conform(pl.concat(profiles)),
        pl.DataFrame(published, schema=PUBLISHED_INDICES.schema, orient="row"),
    )


def reads_frame(reads_by_ean):
    reads = [read for own in reads_by_ean.values() for read in own]
    if not reads:
        return READS.empty()
    columns = dict(zip(Read._fields, map(list, zip(*reads, strict=True)), strict=True))
    eans = [ean for ean, own in reads_by_ean.items() for _ in own]
    frame = _timed(pl.DataFrame({"ean": eans, **columns}))
    return READS.conform(frame).with_columns(frame["file"])


def contracts_frame(connections):
    def typed(name, value):
        dtype = CONTRACTS.schema[name]
        return Decimal(value) if dtype.is_decimal() else value

    rows = [
        {"ean": connection.ean, "billing": "monthly"}
        | {name: typed(name, value) for name, value in row.items()}
        for connection in connections
        for row in connection.rows
    ]
    return pl.DataFrame(rows, schema=CONTRACTS.schema)


@dataclass
class MonthlyFrames(Frames):
    """Sums each month's intervals once for all connections, as the warehouse does."""

    contracts: pl.DataFrame | None = None

    @cached_property
    def _summed(self):
        terms = terms_of(self.contracts, self.tariffs)
        return cache(lambda month: Frames.interval_sums(self, terms, month))

    @cached_property
    def daily_sums(self):
        return cache(lambda start, end: Frames.daily_sums(self, start, end))

    def interval_sums(self, terms, month):
        sums = self._summed(month)
        return sums._make(rows.filter(of_eans(terms["ean"])) for rows in sums)


def facts_of(connections, market, tariffs):
    stated = [(c.ean, *peak) for c in connections for peak in c.stated_watts.items()]
    peaks = pl.DataFrame(stated, schema=PEAKS.schema, orient="row")
    reads = reads_frame({connection.ean: connection.reads for connection in connections})
    return MonthlyFrames(
        tariffs, reads, *market_frames(market), peaks, contracts=contracts_frame(connections)
    )


@dataclass
class Outcome:
    """The engine's rows of `lines` and `held`, by EAN."""

    lines: dict[str, list[dict]]
    held: dict[str, list[dict]]


def drafted(connections, facts, as_of):
    periods = pl.DataFrame(
        [(c.ean, c.customer_id, c.start, c.end, c.closing) for c in connections],
        schema=["ean", "customer_id", "start", "end", "closing"],
        orient="row",
    )
    terms = terms_of(contracts_frame(connections), facts.tariffs)
    draft = draft_periods(periods, terms, facts, as_of)
    outcome = Outcome(defaultdict(list), defaultdict(list))
    for frame, by_ean in ((draft.lines, outcome.lines), (draft.held, outcome.held)):
        for row in frame.iter_rows(named=True):
            by_ean[row["ean"]].append(row)
    return outcome


def as_line(row):
    variant = row["variant"] or ""
    if row["component"] in ("energy", "injection"):
        variant = f"{row['register']} {variant}"
    vat_rate, cents = Fraction(row["vat_rate"]), int(row["amount_eur"] * 100)
    # The minimum fee is for days that never come. No rule says where its line starts.
    start = row["end"] - DAY if variant == "minimum" else row["start"]
    return Line(row["component"], start, row["end"], variant, vat_rate, cents)
