"""The bills of an earlier billing system. A bad row refuses the file: half a history misleads."""

import polars as pl

from tariffs.inputs import CLOSING_KINDS, EARLIER_BILLS
from tariffs.periods import plus_days
from warehouse.intake.readers import limits
from warehouse.intake.readers.parsing import Chunks
from warehouse.intake.readers.statements.statement import reference_in
from warehouse.intake.readers.tabular.money import euros, vat_rates
from warehouse.intake.readers.tabular.rows import Rows
from warehouse.intake.readers.tabular.sheet import Layout, Sheet, exactly
from warehouse.intake.readers.tabular.timestamps import calendar_days, read_timestamps

_OPTIONAL = ("open_eur", "reference")
_REQUIRED = [name for name in EARLIER_BILLS.columns if name not in _OPTIONAL]
_KINDS = ("advance", "monthly", *CLOSING_KINDS, "correction", "self_billing")
_DAYS = ("period_start", "period_end", "issued_on")


def _earlier_bills(sheet: Sheet) -> Chunks:
    sheet.warn_of_unknown_columns()
    rows = sheet.whole()
    frame = EARLIER_BILLS.pad(pl.DataFrame(_columns(rows)))
    for name in _REQUIRED:
        rows.flag(frame[name].is_null(), name, "but an earlier bill needs it.", "Fill it in.")
    net, vat, rate = pl.col("net_eur"), pl.col("vat_eur"), pl.col("vat_rate")
    whose = pl.struct("ean", "customer_id", "kind", *_DAYS)
    repeated = ~frame.select(pl.struct(pl.all()).is_first_distinct()).to_series()
    end, is_whole = pl.col("period_end"), pl.col("kind") != "final"
    a_day_short = is_whole & (plus_days(end, 1).dt.day() == pl.col("period_start").dt.day())
    faults = {
        (
            "period_end",
            "a day short of whole months, like most.",
            "It is the day after the last.",
        ): (a_day_short & (2 * a_day_short.sum() > is_whole.sum())),
        ("vat_eur", "of another sign than net_eur.", "Make both negative for a credit."): (
            net * vat < 0
        ),
        ("period_end", "not after the start.", "It is the day after the period's last."): (
            pl.col("period_end") <= pl.col("period_start")
        ),
        ("vat_eur", "which is more than its rate gives.", "Give a row per VAT rate."): (
            (vat.abs() > (net * rate).abs() + 1) | ((rate == 0) & (vat != 0))
        ),
        ("number", "but an earlier row has it for another bill.", "Give each its own number."): (
            whose != whose.first().over("number")
        ),
        ("number", "and an earlier row has it at this VAT rate.", "Add the two up."): (
            ~pl.struct("number", rate).is_first_distinct() & ~repeated
        ),
    }
    if "open_eur" in rows:
        remedy = "Leave out reminder costs, and give it on one of the bill's rows."
        open_eur, whole = (
            amount.filter(~pl.col("repeated")).sum().over("number")
            for amount in (pl.col("open_eur"), net + vat)
        )
        faults["open_eur", "which is more than the bill.", remedy] = open_eur.abs() > whole.abs()
    for (column, problem, remedy), where in faults.items():
        rows.flag(
            frame.with_columns(repeated=repeated).select(where).to_series(), column, problem, remedy
        )
    rows.refuse_faults()
    period = pl.col("number").n_unique().over("ean", "customer_id", "kind", "period_start")
    for where, warning in (
        (
            end == pl.col("period_start").dt.month_end(),
            "ends on its month's last day, not after it",
        ),
        (pl.col("open_eur") * net < 0, "has an open_eur of the other sign, as if overpaid"),
        ((pl.col("kind") == "advance") & (period > 1), "is not its month's only advance"),
    ):
        if (odd := frame.filter(where)).height:
            sheet.parsing.warn(f"Bill {odd['number'][0]} {warning} ({odd.height} rows in all).")
    yield EARLIER_BILLS, frame.filter(~repeated)


def _columns(rows: Rows) -> dict[str, pl.Series]:
    columns = {
        "ean": rows.ean("ean"),
        "kind": rows.choice("kind", {k: k for k in _KINDS}, pl.String()),
    }
    for name in ("number", "customer_id"):
        columns[name] = rows.identifier(name)
    for timestamps in read_timestamps(rows, *([name] for name in _DAYS)):
        columns[timestamps.column] = calendar_days(rows, timestamps)
    amounts = [name for name in ("net_eur", "vat_eur", "open_eur") if name in rows]
    columns |= euros(rows, amounts)
    columns["vat_rate"] = vat_rates(rows, "vat_rate")
    if "reference" in rows:
        written = rows.text("reference")
        # A spreadsheet drops the noughts in front of twelve bare digits.
        padded = written.to_frame("text").select(
            pl.when(pl.col("text").str.contains(r"^\d+$"))
            .then(pl.col("text").str.zfill(12))
            .otherwise("text")
        )
        columns["reference"] = padded.to_series().map_elements(reference_in, pl.String)
        remedy = "Write it like +++123/4567/89002+++, or leave it empty."
        invalid = written.is_not_null() & columns["reference"].is_null()
        rows.flag(invalid, "reference", "not a structured reference.", remedy)
    return columns


LAYOUT = Layout(
    "earlier bills",
    "earlier_bills",
    _earlier_bills,
    exactly(*_REQUIRED),
    exactly(*_OPTIONAL),
    most_rows=limits.EARLIER_BILL_ROWS,
)
