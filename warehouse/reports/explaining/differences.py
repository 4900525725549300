"""What came to be known between two moments, and which billed periods it may touch."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import polars as pl

from tariffs.catalogue.rates import KEY, Rate
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.contracts import UNPRICED
from tariffs.facts import overlaps
from tariffs.inputs import CONTRACTS, EARLIER_BILLS, PUBLISHED_INDICES
from tariffs.periods import END, OPEN_END, START
from tariffs.schema import Table
from tariffs.validation import Strict
from warehouse.home.buckets import buckets_of
from warehouse.store.records import contracts, reach
from warehouse.store.records.catalog import FILE_LABEL, Records
from warehouse.store.records.contracts import CONTRACT_CHANGES, CONTRACT_TABLES
from warehouse.store.records.curves import EPEX, RLP, SPP, TTF

_SINCE, _UNTIL = pl.col("since"), pl.col("until")
_REACHED = overlaps(_SINCE, _UNTIL)
_FOUND = {"bill": pl.Int64, "input": pl.String, "near": pl.Boolean}


@dataclass(frozen=True)
class Knowledge:
    """All that a calculation rests on."""

    records: Records
    tariffs: TariffSet


@dataclass(frozen=True)
class Cause:
    name: str
    # From periods, the old and the new knowledge: each `bill` that it may touch, a changed
    # `input`, and whether that input lies `near` the period.
    touching: Callable[[pl.DataFrame, Knowledge, Knowledge], pl.DataFrame]
    tables: tuple[Table, ...] = ()
    tariff_part: str | None = None

    def undone(self, known: Knowledge, old: Knowledge) -> Knowledge:
        """`known`, with this one kind of input as it stood in `old`."""
        if self.tariff_part:
            part = {self.tariff_part: getattr(old.tariffs, self.tariff_part)}
            return Knowledge(known.records, known.tariffs.changed(**part))
        return Knowledge(known.records.rewound(old.records.last_file, self.tables), known.tariffs)


def _in_files(rows: pl.DataFrame, new: Knowledge, near: pl.Expr | bool) -> pl.DataFrame:
    names = new.records.files().select("file", label=FILE_LABEL).collect()
    detail = pl.col("detail") if "detail" in rows.columns else pl.lit("")
    named = rows.join(names, on="file").with_columns(near=near).sort("file")
    return named.select("bill", input=pl.col("label") + detail, near="near")


def _of_connections(
    tables: Iterable[Table], periods: pl.DataFrame, old: Knowledge, new: Knowledge
) -> pl.DataFrame:
    buckets = buckets_of(new.records.home, periods["ean"])
    reached = reach.of_connections(
        new.records, old.records.last_file, [*tables], buckets, by=("ean", "file")
    )
    return periods.join(reached.select("ean", "file", "since", "until"), on="ean")


def _reads(periods: pl.DataFrame, old: Knowledge, new: Knowledge) -> pl.DataFrame:
    return _in_files(_of_connections(reach.READ_TABLES, periods, old, new), new, _REACHED)


def _earlier(periods: pl.DataFrame, old: Knowledge, new: Knowledge) -> pl.DataFrame:
    return _in_files(_of_connections([EARLIER_BILLS], periods, old, new), new, True)


def _contract(periods: pl.DataFrame, old: Knowledge, new: Knowledge) -> pl.DataFrame:
    rows = _of_connections([CONTRACT_CHANGES], periods, old, new)
    if rows.height:
        is_last = pl.col("file") == pl.col("file").max().over("bill")
        rows = rows.join(_changed_facts(periods, old, new), on="bill", how="left").with_columns(
            detail=pl.when(is_last).then(": " + pl.col("detail")).fill_null("")
        )
    return _in_files(rows, new, _REACHED)


def _changed_facts(periods: pl.DataFrame, old: Knowledge, new: Knowledge) -> pl.DataFrame:
    """Per `bill`, the facts that differ on any of its days."""
    facts = [name for name in CONTRACTS.columns if name not in (*UNPRICED, "ean", "start", "end")]

    def values(known: Knowledge) -> pl.DataFrame:
        return (
            contracts.current(known.records, periods["ean"])
            .select(
                "ean", pl.col(facts).cast(pl.String), since=START, until=END.fill_null(OPEN_END)
            )
            .collect()
            .unpivot(facts, index=["ean", "since", "until"])
            .with_columns(pl.col("value").fill_null("empty"))
        )

    other_since, other_until = pl.col("since_right"), pl.col("until_right")
    return (
        values(old)
        .join(values(new), on=["ean", "variable"])
        .filter(pl.col("value") != pl.col("value_right"))
        .join(periods, on="ean")
        .filter(
            pl.max_horizontal(_SINCE, other_since, START)
            < pl.min_horizontal(_UNTIL, other_until, END)
        )
        .select("bill", detail=pl.format("{} from {} to {}", "variable", "value", "value_right"))
        .group_by("bill")
        .agg(pl.col("detail").unique().sort().str.join(", "))
    )


def _prices(periods: pl.DataFrame, old: Knowledge, new: Knowledge) -> pl.DataFrame:
    spans = pl.concat(
        reach.of_curve(new.records, old.records.last_file, curve).select(
            "file", "since", "until", commodity=pl.lit(commodity)
        )
        for curve, commodity in ((EPEX, "electricity"), (TTF, "gas"))
    )
    return _in_files(periods.join(spans, on="commodity").filter(_REACHED), new, True)


def _profiles(periods: pl.DataFrame, old: Knowledge, new: Knowledge) -> pl.DataFrame:
    spans = pl.concat(reach.of_curve(new.records, old.records.last_file, c) for c in (RLP, SPP))
    own_days = spans.select("file", since=START, until=END)
    return _in_files(periods.join(own_days, how="cross"), new, _REACHED)


def _published(periods: pl.DataFrame, old: Knowledge, new: Knowledge) -> pl.DataFrame:
    quarters = reach.of_published_indices(new.records, old.records.last_file)
    return _in_files(periods.join(quarters, how="cross").filter(_REACHED), new, True)


def _rates(periods: pl.DataFrame, old: Knowledge, new: Knowledge) -> pl.DataFrame:
    def row(rate: Rate, value: str) -> tuple[str, str, date, date, str]:
        name = " ".join(getattr(rate, part) for part in KEY if part != "commodity")
        days = (rate.valid_from, rate.valid_until)
        return (rate.commodity, rate.area, *days, f"{name} from {days[0]}: {value}")

    before, after = set(old.tariffs.rates), set(new.tariffs.rates)
    gone = before - after
    # A rate that was only cut in two is no news.
    come = [rate for rate in after - before if not any(_is_part(rate, was) for was in gone)]
    # Of one that only lasts longer, the added days are.
    come = [_beyond(rate, gone) for rate in come]
    gone = {was for was in gone if not any(_is_part(was, rate) for rate in after - before)}
    rows = [row(rate, f"{rate.value} {rate.unit} ({rate.source})") for rate in come]
    rows += [row(rate, "withdrawn") for rate in gone if not any(rate.key == r.key for r in come)]
    schema = {"commodity": pl.String, "area": pl.String, "since": pl.Date, "until": pl.Date}
    changed = pl.DataFrame(sorted(rows), {**schema, "input": pl.String}, orient="row")
    area = pl.col("area")
    is_own = (area == pl.col("operator")) | (area == pl.col("region")) | (area == "belgium")
    return periods.join(changed, on="commodity", maintain_order="right").select(
        "bill", "input", near=is_own & _REACHED
    )


def _beyond(rate: Rate, earlier: set[Rate]) -> Rate:
    ends = (
        was.valid_until
        for was in earlier
        if was.valid_from == rate.valid_from and _is_part(was, rate)
    )
    return rate.model_copy(update={"valid_from": next(ends, rate.valid_from)})


def _is_part(rate: Rate, whole: Rate) -> bool:
    return (
        (rate.key, rate.value, rate.vat, rate.region)
        == (whole.key, whole.value, whole.vat, whole.region)
        and whole.valid_from <= rate.valid_from
        and rate.valid_until <= whole.valid_until
    )


def _edits(old: Strict | None, new: Strict | None) -> list[str]:
    if old is None or new is None:
        return ["added" if old is None else "withdrawn"]
    was, now = (dict(_flat(each.model_dump(mode="json"))) for each in (old, new))
    return [
        f"{name} from {was.get(name, 'empty')} to {now.get(name, 'empty')}"
        for name in {**was, **now}
        if was.get(name) != now.get(name)
    ]


def _flat(values: dict[str, object], prefix: str = "") -> Iterable[tuple[str, object]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        elif isinstance(value, list) and name in ("revision", "band"):
            yield from _flat({str(n): each for n, each in enumerate(value, 1)}, f"{prefix}{name}.")
        elif value is not None and (name in ("hours", "months") or not isinstance(value, list)):
            yield prefix + name, value


def _cards(periods: pl.DataFrame, old: Knowledge, new: Knowledge) -> pl.DataFrame:
    was, now = old.tariffs.cards, new.tariffs.cards
    rows = [
        (name, f"card {name}: {edit}")
        for name in sorted({*was, *now})
        if was.get(name) != now.get(name)
        for edit in _edits(was.get(name), now.get(name))
    ]
    changed = pl.DataFrame(rows, {"changed": pl.String, "input": pl.String}, orient="row")
    near = pl.col("changed") == pl.col("card")
    return periods.join(changed, how="cross").select("bill", "input", near=near)


def _settings(periods: pl.DataFrame, old: Knowledge, new: Knowledge) -> pl.DataFrame:
    edits = pl.Series("input", _edits(old.tariffs.rules, new.tariffs.rules), pl.String)
    return periods.join(edits.to_frame(), how="cross").select("bill", "input", near=True)


# In the order in which they are replayed.
CAUSES = (
    Cause("reads", _reads, reach.READ_TABLES),
    Cause("contract", _contract, CONTRACT_TABLES),
    Cause("earlier_bills", _earlier, (EARLIER_BILLS,)),
    Cause("prices", _prices, (EPEX.table, TTF.table)),
    Cause("profiles", _profiles, (RLP.table, SPP.table)),
    Cause("published_index", _published, (PUBLISHED_INDICES,)),
    Cause("rates", _rates, tariff_part="rates"),
    Cause("card", _cards, tariff_part="cards"),
    Cause("settings", _settings, tariff_part="rules"),
)


def changed_inputs(
    cause: Cause, periods: pl.DataFrame, old: Knowledge, new: Knowledge
) -> pl.DataFrame:
    """Each `bill` that the cause may touch, with its `inputs`: the near ones, if it has any."""
    near = pl.col("near").fill_null(False)
    return (
        cause.touching(periods, old, new)
        .cast(pl.Schema(_FOUND))
        .group_by("bill")
        .agg(inputs=pl.col("input").filter(near | ~near.any()).unique(maintain_order=True))
    )
