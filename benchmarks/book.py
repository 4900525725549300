"""A seeded synthetic book of any size, written as inbox files."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tariffs.periods import END, SLOT, START, local, slot_calendar
from tariffs.units import KWH, as_decimal
from warehouse.demo import curves
from warehouse.home.folder import SETTINGS_FILE, Home

CARD = "variable-online-2026-02"
_OPERATORS = {
    "fluvius_antwerpen": 0.2,
    "fluvius_imewo": 0.2,
    "fluvius_limburg": 0.1,
    "fluvius_west": 0.1,
    "ores": 0.2,
    "resa": 0.1,
    "sibelga": 0.1,
}
_ROWS_A_FILE = 6_000_000


def new_home(root: Path, memory_mb: int | None = None) -> Home:
    """With rendering off, and every other setting at its default."""
    settings = "[documents]\npdf = false\nubl = false\n"
    if memory_mb:
        settings += f"\n[engine]\nmemory_mb = {memory_mb}\n"
    root.mkdir(parents=True)
    (root / SETTINGS_FILE).write_text(settings)
    return Home.create(root)


def contracts(count: int, start: date, **facts: str) -> pl.DataFrame:
    """Digital meters on monthly bills, unless `facts` say otherwise."""
    random = np.random.default_rng(count)
    number = pl.int_range(1, count + 1)

    def drawn(shares: dict[str, float]) -> pl.Series:
        return pl.Series(list(shares)).gather(
            random.choice(len(shares), count, p=list(shares.values()))
        )

    is_flemish = pl.col("operator").str.starts_with("fluvius")
    return (
        pl.select(
            customer_id=pl.format("C{}", number),
            name=pl.format("Test customer {}", number),
            address=pl.format("Voorbeeldstraat {}, 1000 Brussel", number),
            customer_class=pl.lit("household"),
            ean=_eans(random.choice(10**8, count, replace=False)).sort(),
            commodity=pl.lit("electricity"),
            operator=drawn(_OPERATORS),
            card=pl.lit(CARD),
            start=start,
            end=pl.lit(None, pl.Date),
            meter=pl.lit("digital"),
            registers=drawn({"single": 0.5, "dual": 0.5}),
            pricing=drawn({"variable": 0.7, "dynamic": 0.3}),
            billing=pl.lit("monthly"),
            yearly_kwh=pl.Series(random.lognormal(8.05, 0.45, count).clip(900, 12_000).astype(int)),
            inverter_kva=pl.Series(random.integers(2, 9, count) * (random.random(count) < 0.3)),
        )
        .with_columns(
            pl.col("inverter_kva").replace(0, None),
            language=pl.when(is_flemish).then(pl.lit("nl")).otherwise(pl.lit("fr")),
        )
        .with_columns(**{name: pl.lit(value) for name, value in facts.items()})
    )


def on_advances(count: int, start: date) -> pl.DataFrame:
    """Classic meters. Half have agreed an advance; the others' is estimated."""
    book = contracts(count, start, meter="classic", pricing="variable", billing="advance")
    agreed = pl.when(pl.int_range(count) % 2 == 0).then(pl.col("yearly_kwh") // 35)
    return book.with_columns(advance_eur=agreed, inverter_kva=None)


def _eans(numbers: NDArray[np.int64]) -> pl.Series:
    body = 5414999 * 10**10 + numbers
    weighted = sum(body // 10**place % 10 * (1 if place % 2 else 3) for place in range(17))
    return pl.Series(body * 10 + -weighted % 10).cast(pl.String)


def deliver_book(home: Home, book: pl.DataFrame, start: date, end: date) -> None:
    """Contracts, the prices of these days, and the profiles of their years."""
    book.write_csv(home.inbox / "contracts.csv")
    years = date(start.year, 1, 1), date(end.year + 1, 1, 1)
    curves.profiles(*years).write_parquet(home.inbox / "profiles.parquet")
    deliver_prices(home, start, end)


def deliver_prices(home: Home, start: date, end: date) -> None:
    curves.prices(start, end).write_parquet(home.inbox / f"prices-{start}.parquet")


def deliver_reads(home: Home, book: pl.DataFrame, start: date, end: date) -> int:
    """As plain Parquet files, with a row per quarter-hour. Gives the number of rows."""
    rows = 0
    for number, some in enumerate(quarter_hours(book, start, end)):
        write_reads(some, home.inbox / f"reads-{start}-{number:04d}.parquet")
        rows += some.height
    return rows


def write_reads(reads: pl.DataFrame, path: Path) -> None:
    reads.with_columns(kwh=as_decimal("wh", KWH)).drop("wh").write_parquet(path)


def deliver_year_readings(home: Home, book: pl.DataFrame, start: date, end: date) -> None:
    kwh = pl.col("yearly_kwh")
    pl.concat(
        book.filter(registers=registers).select(
            "ean",
            start=start,
            end=end,
            register=pl.lit(register),
            direction=pl.lit("offtake"),
            kwh=kwh * percent // 100,
        )
        for registers, register, percent in (
            ("single", "single", 103),
            ("dual", "day", 46),
            ("dual", "night", 52),
        )
    ).write_csv(home.inbox / "readings.csv")


def quarter_hours(book: pl.DataFrame, start: date, end: date) -> Iterator[pl.DataFrame]:
    """A restless load with its own daily rhythm and peaks, less what the panels give."""
    starts = slot_calendar(start, end)["start"]
    load, sun = (shape(start, end).astype("f4") for shape in (curves.load_shape, curves.sun_shape))
    slots = len(starts)
    for some in book.iter_slices(max(1, _ROWS_A_FILE // slots)):
        random = np.random.default_rng([int(some["ean"][0]), start.toordinal()])
        size = (some.height, slots)
        kwh, kva = (
            some[name].fill_null(0).cast(pl.Float32).to_numpy()[:, None]
            for name in ("yearly_kwh", "inverter_kva")
        )
        rhythms = np.stack([np.roll(load, shift) for shift in range(-8, 9)])
        noise = random.standard_exponential(size, "f4")
        # The tail of the noise stands for an oven, a dryer or a car.
        use = (0.4 + 0.5 * noise + 4 * (noise > 4.4)) * rhythms[random.integers(0, 17, some.height)]
        clouds = random.uniform(0.3, 1.6, slots // 96 + 1).repeat(96)[:slots].astype("f4")
        net = np.rint(use * (kwh / 35.04) - kva * (250 * sun * clouds)).astype(np.int32)
        has_panels = kva[:, 0] > 0
        streams = (
            ("offtake", some["ean"], net.clip(0)),
            ("injection", some["ean"].filter(has_panels), (-net[has_panels]).clip(0)),
        )
        yield pl.concat(
            pl.DataFrame(
                {
                    "ean": eans.gather(np.arange(len(eans), dtype="u4").repeat(slots)),
                    "start": starts.gather(np.tile(np.arange(slots, dtype="u4"), len(eans))),
                    "wh": wh.ravel(),
                }
            ).with_columns(end=START + SLOT, register=pl.lit("single"), direction=pl.lit(direction))
            for direction, eans, wh in streams
        )


def write_fluvius_export(reads: pl.DataFrame, path: Path) -> None:
    """One connection's quarter-hours, as the portal writes them."""
    first, last = local(START), local(END)
    is_day = (first.dt.weekday() < 6) & first.dt.hour().is_between(7, 21)
    side = pl.col("direction").replace_strict({"offtake": "Afname", "injection": "Injectie"})
    band = pl.when(is_day).then(pl.lit("Dag")).otherwise(pl.lit("Nacht"))
    columns = {
        "Van (datum)": first.dt.strftime("%d-%m-%Y"),
        "Van (tijdstip)": first.dt.strftime("%H:%M:%S"),
        "Tot (datum)": last.dt.strftime("%d-%m-%Y"),
        "Tot (tijdstip)": last.dt.strftime("%H:%M:%S"),
        "EAN-code": pl.format('="{}"', "ean"),
        "Meter": pl.lit("1SAG0000000000"),
        "Metertype": pl.lit("Digitale meter"),
        "Register": pl.format("{} {}", side, band),
        "Volume": as_decimal("wh", KWH).cast(pl.String).str.replace(".", ",", literal=True),
        "Eenheid": pl.lit("kWh"),
        "Validatiestatus": pl.lit("Uitgelezen"),
        "Omschrijving": pl.lit("Synthetic"),
    }
    rows = reads.sort("start", maintain_order=True).select(**columns)
    rows.write_csv(path, separator=";", quote_style="never", include_bom=True)
