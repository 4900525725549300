"""A document's or a connection's report, as an outline."""

from decimal import Decimal

from tariffs.wording import counted
from warehouse.reports.explaining.charge_sections import charge_sections
from warehouse.reports.explaining.input_sections import input_sections
from warehouse.reports.explaining.mailings import mail_section
from warehouse.reports.explaining.outline import Item, Outline, Section, filled
from warehouse.reports.explaining.reports import Report
from warehouse.reports.explaining.wording import (
    KINDS,
    cause_name,
    day_name,
    days,
    euros,
    percent,
    some_inputs,
)

_ORDINARY = {"due", "deducted", "vat_rounding"}
_REPLAY = (
    "The period was priced again after each change, in this order. The amounts include VAT, "
    "and add up to the document."
)


def outline(report: Report) -> Outline:
    return _of_document(report) if "number" in report else _of_connection(report)


def _of_document(report: Report) -> Outline:
    total = Decimal(report["total_eur"])
    issued = [f"Issued {day_name(report['issued_on'])}"]
    issued += [f"corrects {report['corrects']}"] if report["corrects"] else []
    issued += [f"corrected by {', '.join(report['corrected_by'])}"] * bool(report["corrected_by"])
    charges = charge_sections(report)
    summary = Section(
        "In all",
        [
            *(Item(section.title, value=section.total) for section in charges),
            *(
                Item(f"VAT {percent(row['vat_rate'])}", "", euros(row["vat_eur"]), row["working"])
                for row in report["vat"]
                if Decimal(row["vat_rate"])
            ),
        ],
        total=euros(total),
    )
    return Outline(
        f"{KINDS[report['kind']]} {report['number']}",
        [
            f"{report['name']} ({report['customer_id']}) · {report['commodity']} · "
            f"EAN {report['ean']}",
            f"{days(report['period_start'], report['period_end'])} · {report['product']}",
            " · ".join(issued),
            *_cover(report),
        ],
        "To the customer, VAT included" if total < 0 else "To pay, VAT included",
        euros(abs(total)),
        filled([_causes(report), _decisions(report), _next_advance(report)]),
        [summary, *charges],
        filled([*input_sections(report), _run(report), mail_section(report["mailings"])]),
    )


def _cover(report: Report) -> list[str]:
    if not (cover := report["cover"]):
        return []
    return [
        f"Under cover {cover['number']}: {counted(len(cover['documents']), 'document')}, together "
        f"EUR {euros(cover['total_eur'])}, with reference {cover['reference']}"
    ]


def _of_connection(report: Report) -> Outline:
    held = [
        Item(
            KINDS.get(row["kind"], "Every bill"),
            days(row["period_start"], row["period_end"]) if row["period_start"] else "",
            euros(row["total_eur"]) if row["total_eur"] else "",
            notes=(row["reason"], f"Remedy: {row['remedy']}"),
        )
        for row in report["held"]
    ]
    issued = [
        Item(
            f"{KINDS[row['kind']]} {row['number']}",
            days(row["period_start"], row["period_end"]),
            euros(row["total_eur"]),
        )
        for row in report["documents"]
    ]
    waiting = len(report["unread_files"])
    note = "As the last run found. A held bill goes out by itself once its reasons are gone."
    note += f" The next run loads {counted(waiting, 'file')} from the inbox." * bool(waiting)
    rows = (*report["documents"], *report["held"])
    customers = dict.fromkeys(f"Customer {r['customer_id']}" for r in rows if r["customer_id"])
    has_period = "period_start" in report
    return Outline(
        f"Connection {report['ean']}",
        [" · ".join([*customers, f"{counted(len(issued), 'document')} issued"])],
        f"{counted(len(held), 'bill')} held" if held else "The last run held nothing",
        why=filled([Section("Held", held, note), _unbilled(report), _forgone(report)]),
        arithmetic=charge_sections(report) if has_period else [],
        inputs=filled(
            [*(input_sections(report) if has_period else []), Section("Documents", issued)]
        ),
    )


def _unbilled(report: Report) -> Section:
    items = [
        Item(
            f"{row['description']} ({row['adjustment_id']})",
            day_name(row["date"]),
            euros(Decimal(row["amount_eur"]) - Decimal(row["billed_eur"])),
        )
        for row in report["adjustments"]
        if Decimal(row["amount_eur"]) != Decimal(row["billed_eur"])
    ]
    return Section("Adjustments to be billed", items, "Before VAT.")


def _forgone(report: Report) -> Section:
    items = [
        Item(
            f"{'Meter data' if row['cause'] == 'reads' else 'Our error'} on {row['number']}",
            days(row["period_start"], row["period_end"]),
            euros(row["net_eur"]),
            notes=(f"It could be charged until {day_name(row['last_day'])}.",),
        )
        for row in report["forgone"]
    ]
    return Section("Too late to bill back", items, "Before VAT.")


def _next_advance(report: Report) -> Section:
    if report["next_advance_eur"] is None:
        return Section("Next advance", [])
    kwh, earlier = report["next_advance_kwh"], report["earlier_advance_eur"]
    notes = (
        f"A twelfth of a year's estimate for {kwh} kWh" if kwh else "As agreed",
        *([f"Until then {euros(earlier)}"] if earlier else []),
    )
    first = days(report["next_advance_from"], None)
    return Section(
        "Next advance",
        [Item("VAT included", first, euros(report["next_advance_eur"]), notes=notes)],
    )


def _causes(report: Report) -> Section:
    rows = report["causes"]
    if not report["corrects"] and {row["cause"] for row in rows} <= _ORDINARY:
        rows = []
    remarks = {
        "reads": [
            f"{row['direction'].capitalize()} went from {row['before_kwh']} to {row['kwh']} kWh"
            for row in report["changed_kwh"]
        ],
        "vat_rounding": ["The document rounds its VAT once, and each cause rounded its own."],
    }
    items = [
        Item(
            cause_name(row["cause"]),
            value=euros(row["total_eur"]),
            notes=(*remarks.get(row["cause"], ()), *some_inputs(row["inputs"])),
        )
        for row in rows
    ]
    return Section("What changed", items, _REPLAY, euros(report["total_eur"]))


def _decisions(report: Report) -> Section:
    items = [
        Item(
            f"{row['decision'].capitalize()} by {row['decided_by'] or 'someone unrecorded'}",
            row["decided_at"] or "",
            notes=tuple(filter(None, (row["about"], row["reason"] and f"Why: {row['reason']}"))),
        )
        for row in report["decisions"]
    ]
    return Section("Decisions", items)


def _run(report: Report) -> Section:
    knew = f"Ledger batch {report['batch']}; it knew files 1 to {report['last_file']}"
    return Section(
        "Issued by",
        [
            Item(
                "settle cancel" if report["cancels"] else "Dagster run",
                notes=(knew,),
                code=report["run_id"],
            ),
            Item("Cards, rates and settings as they stood", code=report["tariff_file"]),
        ],
    )
