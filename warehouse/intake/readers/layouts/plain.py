"""Settle's own files of reads, peaks, prices, profiles and published indices."""

import re
import unicodedata
from difflib import get_close_matches

import polars as pl

from tariffs.inputs import DIRECTION, DIRECTIONS, PEAKS, PUBLISHED_INDICES, REGISTER, REGISTERS
from tariffs.market.indices import COMPUTED, SPELLING
from tariffs.units import MARKET_PRICE, WEIGHT
from warehouse.intake.readers import series
from warehouse.intake.readers.intake import Intake, amounts, gas_energy, gas_factors, times
from warehouse.intake.readers.meter_log import FIGURES, meter_numbers, with_fitting_indexes
from warehouse.intake.readers.parsing import Chunks
from warehouse.intake.readers.tabular.distinct import key
from warehouse.intake.readers.tabular.grid import ROW, gathered
from warehouse.intake.readers.tabular.rows import EURO, Rows
from warehouse.intake.readers.tabular.sheet import Layout, Sheet, exactly
from warehouse.intake.readers.tabular.timestamps import (
    calendar_days,
    plain_instants,
    read_timestamps,
)

READS_NAME = "plain reads"
CHUNK_ROWS = 500_000
QUALITIES = {"measured": False, "estimated": True, "": False}
PRICE_UNIT = f"(?:{EURO})(?: ?/ ?mwh)?"


def one_of(rows: Rows, column: str, names: tuple[str, ...], dtype: pl.DataType) -> pl.Series:
    return rows.choice(column, {name: name for name in names}, dtype)


def eans(rows: Rows, column: str | None = "ean", *, coded: bool = False) -> pl.Series:
    if column and column in rows:
        return rows.ean(column, pl.Categorical if coded else pl.String)
    return pl.repeat(rows.parsing.given_ean(), rows.frame.height, eager=True)


def _period(rows: Rows, day_starts: pl.Series | int = 0) -> dict[str, pl.Series]:
    timestamps = read_timestamps(rows, ["start"], ["end"])
    return {each.column: plain_instants(rows, each, day_starts) for each in timestamps}


def _figures(rows: Rows) -> dict[str, pl.Series]:
    """`amount`, and what the file has for the meter log."""
    columns = [name for name in ("kwh", *FIGURES) if name in rows]
    given = dict(zip(columns, amounts(rows, columns, "" if "m3" in rows else "kwh"), strict=True))
    if ("index_start" in given) != ("index_end" in given):
        rows.parsing.warn("A bill prints indexes only with both index_start and index_end.")
        given = {name: each for name, each in given.items() if not name.startswith("index")}
    kwh = given.pop("kwh", None)
    if "m3" not in given and kwh is not None:
        return given | {"amount": kwh}
    return given | {"amount": _of_gas(rows, kwh, given["m3"])}


def _of_gas(rows: Rows, kwh: pl.Series | None, m3: pl.Series) -> pl.Series:
    """The kWh of each row, or else its m3 times the user's factor."""
    amount = m3.clear(len(m3)) if kwh is None else kwh
    if "kwh_per_m3" in rows:
        amount = amount.fill_null(times(m3, gas_factors(rows, "kwh_per_m3"), 10**9))
    lacking = amount.is_null() & m3.is_not_null()
    if lacking.any() and "kwh_per_m3" in rows and rows.parsing.options.kwh_per_m3 is None:
        rows.flag(lacking, "kwh_per_m3", "and bills need kWh.", "Fill in the operator's factor.")
    elif lacking.any():
        amount = amount.fill_null(gas_energy(m3, rows.parsing))
    return amount


def estimated(rows: Rows) -> pl.Series:
    if "quality" in rows:
        return rows.choice("quality", QUALITIES, pl.Boolean())
    return pl.repeat(False, rows.frame.height, eager=True)


def _reads(sheet: Sheet) -> Chunks:
    sheet.warn_of_unknown_columns()
    intake = Intake(sheet.parsing)

    def sound(rows: Rows) -> pl.DataFrame:
        columns = {
            ROW: rows.frame[ROW],
            "ean": eans(rows, coded=rows.parsing.coded),
            **_period(rows),
            "register": one_of(rows, "register", REGISTERS, REGISTER),
            "direction": one_of(rows, "direction", DIRECTIONS, DIRECTION),
            **_figures(rows),
            "estimated": estimated(rows),
        }
        if "meter" in rows:
            columns["meter"] = meter_numbers(rows, "meter")
        frame = intake.sound(rows, pl.DataFrame(columns))
        return with_fitting_indexes(frame, rows.parsing) if "index_end" in frame else frame

    for frame in gathered(map(sound, sheet.chunks()), CHUNK_ROWS):
        yield from intake.reads(frame)
    intake.close()


def _peaks(sheet: Sheet) -> Chunks:
    sheet.warn_of_unknown_columns()
    rows, intake = sheet.whole(), Intake(sheet.parsing)
    if rows.frame["month"].dtype == pl.String:
        as_date = rows.text("month").str.replace(r"^([0-9]{4})[-/]([0-9]{1,2})$", "${1}-${2}-01")
        rows.frame = rows.frame.with_columns(month=as_date)
    months = calendar_days(rows, *read_timestamps(rows, ["month"]))
    rows.flag(months.dt.day() != 1, "month", "not a month.", "Write it like 2026-01.")
    columns = {"ean": eans(rows), "month": months, "amount": amounts(rows, ["kw"], "kw")[0]}
    yield PEAKS, intake.peaks(intake.sound(rows, rows.frame.select(ROW, **columns)))
    intake.close()


def _prices(sheet: Sheet) -> Chunks:
    sheet.warn_of_unknown_columns()
    rows = sheet.whole()
    market = one_of(rows, "market", ("epex_be", "ttf"), pl.String())
    period = _period(rows, (market == "ttf").cast(pl.Int64) * series.GAS_DAY_START)
    price = rows.number("eur_per_mwh", MARKET_PRICE, PRICE_UNIT)
    rows.refuse_faults()
    frame = rows.frame.select(ROW, market=market, eur_per_mwh=price, **period)
    yield from series.prices(frame, sheet.parsing)


def _profiles(sheet: Sheet) -> Chunks:
    sheet.warn_of_unknown_columns()
    rows = sheet.whole()
    profile = one_of(rows, "profile", ("rlp", "spp", "rlp_gas", "s21"), pl.String())
    area = one_of(rows, "area", ("flanders", "wallonia", "brussels", "belgium"), pl.String())
    period = _period(rows, (profile == "rlp_gas").cast(pl.Int64) * series.GAS_DAY_START)
    weight = rows.number("weight", WEIGHT)
    rows.refuse_faults()
    frame = rows.frame.select(ROW, profile=profile, area=area, weight=weight, **period)
    yield from series.profiles(frame, sheet.parsing)


def _quarter(text: str) -> str | None:
    match = re.fullmatch(r"(20\d\d)[-/ ]?q([1-4])|q([1-4])[-/ ]?(20\d\d)", text.lower(), re.ASCII)
    return f"{match[1] or match[4]}-Q{match[2] or match[3]}" if match else None


def _month(text: str, *, as_date: bool) -> str | None:
    """A spreadsheet turns 2026-03 into that month's first day."""
    if as_date:
        text = re.sub(r"^(20\d\d-\d\d)-01([ T]00:00(:00(\.0+)?)?)?$", r"\1", text)
    match = re.fullmatch(r"(20\d\d)[-/ ](\d\d?)|(\d\d?)[-/ ](20\d\d)", text, re.ASCII)
    if not match or not 1 <= (month := int(match[2] or match[3])) <= 12:
        return None
    return f"{match[1] or match[4]}-{month:02}"


def _index_name(text: str) -> str | None:
    """As a card writes it: "Endex 1-0-1" is endex_1_0_1."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    name = "_".join(re.findall(r"[^\W_]+", plain.casefold()))
    computed = next((each for each in COMPUTED if key(each) == key(name)), None)
    return computed or (name if re.fullmatch(r"[a-z][a-z0-9_]{0,59}", name) else None)


def _indices(sheet: Sheet) -> Chunks:
    sheet.warn_of_unknown_columns()
    rows = sheet.whole()
    as_date = key(sheet.titles["quarter"]) != "quarter"
    periods = rows.distinct("quarter").map(
        lambda text: _quarter(text) or _month(text, as_date=as_date), pl.String
    )
    remedy = "Write it like 2025-Q4 or 2026-03."
    rows.flag_values("quarter", periods.is_null(), "not a quarter or month.", remedy)
    names = rows.distinct("index").map(_index_name, pl.String)
    remedy = "Write it as the card does, like belpex_rlp or ztp."
    rows.flag_values("index", names.is_null(), "not the name of an index.", remedy)
    for name in sorted(set(names.drop_nulls()) - set(COMPUTED)):
        if meant := get_close_matches(name, list(COMPUTED), n=1, cutoff=0.85):
            sheet.parsing.warn(f"{name} is loaded as an index of its own. Did you mean {meant[0]}?")
    registers = {name: name for name in REGISTERS if name != "exclusive_night"}
    frame = pl.DataFrame(
        {
            "index": rows.distinct("index").spread(names),
            "quarter": rows.distinct("quarter").spread(periods),
            "register": rows.choice("register", registers | {"": "single"}, pl.String()),
            "eur_per_mwh": rows.number("eur_per_mwh", MARKET_PRICE, PRICE_UNIT),
        }
    )
    value = frame["eur_per_mwh"]
    rows.flag(value.abs() > series.HIGHEST_PRICE, "eur_per_mwh", "too large.", "Check its unit.")
    stated = pl.col("eur_per_mwh").drop_nulls().first().over(SPELLING, "quarter", "register")
    differs = frame.select(pl.col("eur_per_mwh") != stated).to_series()
    rows.flag(differs, "eur_per_mwh", "but an earlier row has another value.", "Keep one.")
    rows.refuse_faults()
    if value.has_nulls():
        sheet.parsing.warn("Rows without a value are skipped.")
    yield PUBLISHED_INDICES, frame.drop_nulls().unique(maintain_order=True)


_READ = ("start", "end", "register", "direction")
_READ_OPTIONS = ("ean", "quality", "m3", "kwh_per_m3", "meter", "index_start", "index_end")
LAYOUTS = [
    Layout(READS_NAME, "reads", _reads, exactly(*_READ, "kwh"), exactly(*_READ_OPTIONS)),
    Layout(READS_NAME, "reads", _reads, exactly(*_READ, "m3"), exactly(*_READ_OPTIONS)),
    Layout("plain peaks", "reads", _peaks, exactly("month", "kw"), exactly("ean")),
    Layout("plain prices", "prices", _prices, exactly("market", "start", "end", "eur_per_mwh")),
    Layout(
        "plain profiles",
        "profiles",
        _profiles,
        exactly("profile", "area", "start", "end", "weight"),
    ),
    Layout(
        "published indices",
        "indices",
        _indices,
        exactly("index", "register", "eur_per_mwh") | {"quarter": "quarter|period"},
    ),
]
