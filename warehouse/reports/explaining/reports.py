"""A document or a connection, explained as plain data. docs/explain.md describes the keys."""

import json
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import polars as pl

from tariffs.billing.billed import IS_REVERSAL
from tariffs.billing.earlier_lines import with_price_facts
from tariffs.billing.schedule import IS_METERED
from tariffs.billing.totals import ADJUSTMENT, totals
from tariffs.errors import SettleError
from tariffs.outputs import ANNOUNCED, BILLS, FORGONE, HELD, LINES
from tariffs.units import plain
from warehouse.delivery.documents import stored
from warehouse.delivery.documents.causes import changed_kwh
from warehouse.delivery.mail.standing import events_of
from warehouse.home.buckets import buckets_of
from warehouse.home.folder import Home
from warehouse.intake.loading import unread
from warehouse.intake.tariff_files import current_facts, load_snapshot, snapshot_path
from warehouse.reports.adjustments import with_bills
from warehouse.reports.explaining.causes import attributed
from warehouse.reports.explaining.decisions import decisions_about
from warehouse.reports.explaining.differences import Knowledge
from warehouse.reports.explaining.trace import Row, Trace
from warehouse.settlement.drafts import draft
from warehouse.store import state
from warehouse.store.facts import StoredFacts
from warehouse.store.ledger import published
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records

Report = dict[str, Any]

_HEADING = (
    *("number", "kind", "customer_id", "name", "ean", "commodity", "operator", "card", "product"),
    *("period_start", "period_end", "issued_on", "net_eur", "vat_eur", "total_eur", "corrects"),
    *("run_id", "batch", "last_file", "tariff_set", "cancels"),
    *ANNOUNCED,
)
_LISTED = (
    *("number", "kind", "customer_id", "period_start", "period_end", "issued_on"),
    *("total_eur", "corrects"),
)


def explain_document(home: Home, number: str) -> Report:
    """From the files and tariffs that the document knew, whatever was loaded since."""
    bill = published.document(home, number)
    of_ean, own = pl.col("ean") == bill["ean"], pl.col("number") == bill["number"]
    bills, lines = (
        published.scan(home, table, [bill["batch"]]).filter(of_ean).collect()
        for table in (BILLS, LINES)
    )
    known = Knowledge(Records.of(home, bill["last_file"]), load_snapshot(home, bill["tariff_set"]))
    before = published.StoredLedger(home, bill["batch"] - 1, buckets_of(home, bills["ean"]))
    causes = attributed(bills, lines, before, known).filter(own).drop("number")
    lines = lines.filter(own).sort("position")
    trace = Trace(
        StoredFacts(known.records, known.tariffs),
        *(bill[name] for name in ("ean", "customer_id", "period_start", "period_end")),
    )
    later = published.scan(home, BILLS).filter(corrects=bill["number"]).select("number").collect()
    return as_json(
        {name: bill[name] for name in _HEADING}
        | {
            "corrected_by": later["number"].to_list(),
            "cover": _cover(home, bill),
            "tariff_file": home.place(snapshot_path(home, bill["tariff_set"])),
            "causes": causes,
            "decisions": decisions_about(home, bill),
            "mailings": events_of(home, bill["cover"] or bill["number"]),
            "changed_kwh": _changed_kwh(home, bill) if bill["corrects"] else [],
            "vat": _vat(lines),
        }
        | _inputs(trace, lines, is_metered=_is_metered(bill, lines))
    )


def _cover(home: Home, bill: Row) -> Row | None:
    if bill["cover"] is None:
        return None
    under = published.scan(home, BILLS).filter(cover=bill["cover"]).sort("number").collect()
    if under.height == 1:
        return None
    return {
        "number": bill["cover"],
        "reference": bill["cover_reference"],
        "total_eur": under["total_eur"].sum(),
        "documents": under["number"].to_list(),
    }


def _is_metered(bill: Row, lines: pl.DataFrame) -> bool:
    return bill["kind"] != "advance" and not bill["cancels"] and lines.filter(IS_METERED).height > 0


def explain_connection(home: Home, ean: str) -> Report:
    """The bills that the last run held, set against what is loaded now."""
    facts, of_ean = current_facts(home), pl.col("ean") == ean
    held = state.read(home, HELD).filter(of_ean)
    bills = published.scan(home, BILLS).filter(of_ean).select(_LISTED).collect()
    has_contract = contracts.current(facts.records, pl.Series([ean])).collect().height
    if held.is_empty() and bills.is_empty() and not has_contract:
        remedy = "`settle export contracts` lists the connections that are loaded."
        raise SettleError(f"No contract or document has EAN {ean!r}.", remedy)
    report: Report = {"ean": ean, "held": held.drop("ean"), "documents": bills}
    report["forgone"] = state.read(home, FORGONE).filter(of_ean).drop("ean")
    report["adjustments"] = with_bills(home, pl.Series([ean])).drop("ean").collect()
    report["unread_files"] = [delivery.name for delivery in unread(home)]
    if (dated := held.drop_nulls("period_start").filter(pl.col("kind") != "adjustment")).height:
        # The first held bill's customer: a later occupant's reads are another matter.
        dated = dated.filter(customer_id=dated["customer_id"][0])
        start, end = dated.select(pl.min("period_start"), pl.max("period_end")).row(0)
        trace = Trace(facts, ean, dated["customer_id"][0], start, end)
        report |= {"period_start": start, "period_end": end}
        report |= _inputs(trace, _implausible_lines(home, dated), is_metered=True)
    return as_json(report)


def _implausible_lines(home: Home, held: pl.DataFrame) -> pl.DataFrame:
    """The charges of the first bill that awaits release."""
    periods = held.drop_nulls("total_eur").select("ean", "period_start", "period_end").rows()
    if not periods:
        return LINES.empty()
    ean, start, end = periods[0]
    return draft(home, start, end, [ean]).lines


def _changed_kwh(home: Home, bill: Row) -> list[Row]:
    [document] = stored.load(home, bill["batch"], [bill["number"]])
    return [
        {"direction": direction, "before_kwh": before, "kwh": now}
        for direction, (before, now) in changed_kwh(document).items()
    ]


def _vat(lines: pl.DataFrame) -> pl.DataFrame:
    rates = totals(lines.with_columns(rate="vat_rate"), "rate").sort("rate")
    cents = lines.drop_nulls(ADJUSTMENT).group_by(rate="vat_rate").agg(pl.sum(ADJUSTMENT))
    rates = rates.join(cents, on="rate", how="left", maintain_order="left")
    rate, adjusted = plain(pl.col("rate")), pl.format(" + ({})", ADJUSTMENT)
    return rates.select(
        vat_rate="rate",
        net_eur="net_eur",
        working=pl.format("{} * {}", "net_eur", rate) + adjusted.fill_null(""),
        vat_eur="vat_eur",
    )


def _inputs(trace: Trace, lines: pl.DataFrame, *, is_metered: bool) -> Report:
    rows = with_price_facts(lines).drop("number", "ean", "customer_id").to_dicts()
    indices: list[Row] = []
    for line in rows:
        # A reversed line was derived by the document that it comes from.
        index = None if line["reverses"] else trace.index_of(line)
        if index and index not in indices:
            indices.append(index)
        line["index_entry"] = indices.index(index) if index else None
    report: Report = {"lines": rows, "indices": indices, "contract": trace.contract}
    report["cards"] = trace.cards()
    ids = [line["adjustment_id"] for line in rows if line.get("adjustment_id")]
    adjusted = trace.adjustment_files(ids) if ids else []
    if not is_metered or trace.contract.is_empty():
        nothing = ("days", "prices", "readings", "peaks")
        return (
            report | {name: [] for name in nothing} | {"files": trace.contract_files() + adjusted}
        )
    charges = lines.filter(~IS_REVERSAL)
    has_peaks, is_dynamic = "capacity" in charges["component"], "dynamic" in charges["variant"]
    return report | {
        "days": trace.days,
        "prices": trace.prices(),
        "readings": trace.readings,
        "peaks": trace.peaks() if has_peaks else [],
        "files": trace.files(indices, is_dynamic=is_dynamic, has_peaks=has_peaks) + adjusted,
    }


def as_json(report: Report) -> Report:
    """Decimals and dates as strings, as `settle export --format json` has them."""

    def encoded(value: object) -> object:
        if isinstance(value, pl.DataFrame):
            return value.to_dicts()
        if isinstance(value, Decimal):
            text = f"{value:f}"
            return text.rstrip("0").rstrip(".") if len(text.partition(".")[2]) > 3 else text
        if isinstance(value, datetime):
            return f"{value:%Y-%m-%dT%H:%M:%SZ}"
        if isinstance(value, date):
            return str(value)
        raise TypeError(type(value))

    return json.loads(json.dumps(report, default=encoded))
