"""The report of a dry run, for people."""

import polars as pl

from tariffs.wording import counted
from warehouse.reports.explaining.dry_run import DryRun
from warehouse.reports.explaining.outline import Item, Outline, Section, filled
from warehouse.reports.explaining.wording import (
    KINDS,
    cause_name,
    days,
    euros,
    rest_note,
    some_inputs,
)

_MOST_SHOWN = 20
_TOTAL = pl.col("document_total_eur")


def outline_of(foreseen: DryRun, quarters: str) -> Outline:
    causes, held = foreseen.causes, foreseen.held
    documents = causes.unique("document", maintain_order=True)
    corrects = pl.col("corrects").is_not_null()
    by_cause = (
        causes.drop_nulls("cause")
        .group_by("cause")
        .agg(pl.len(), pl.sum("total_eur"))
        .sort(pl.col("total_eur").abs(), "cause", descending=True)
    )
    sections = [
        Section(
            "By cause",
            [
                Item(cause_name(cause), counted(number, "document"), euros(total))
                for cause, number, total in by_cause.iter_rows()
            ],
            total=euros(documents.select(_TOTAL.sum()).item()),
        ),
        _documents("Would be corrected", documents.filter(corrects), causes),
        _documents("Would be billed", documents.filter(~corrects), causes),
        Section(
            "Would be held",
            held_items(held.head(_MOST_SHOWN)),
            rest_note(held.height - _MOST_SHOWN),
        ),
    ]
    customers = counted(documents["customer_id"].n_unique(), "customer")
    verdict = f"It would issue {counted(documents.height, 'document')} to {customers}."
    return Outline(
        f"Dry run of {quarters}",
        ["Nothing was issued. Amounts are in EUR, VAT included."],
        verdict if documents.height else "It would issue nothing.",
        why=filled(sections),
    )


def held_items(held: pl.DataFrame) -> list[Item]:
    return [
        Item(
            row["ean"] or "No EAN",
            days(row["period_start"], row["period_end"]) if row["period_start"] else "",
            notes=(f"{row['reason']} {row['remedy']}",),
        )
        for row in held.iter_rows(named=True)
    ]


def _documents(title: str, documents: pl.DataFrame, causes: pl.DataFrame) -> Section:
    items = []
    largest = documents.sort(_TOTAL.abs(), descending=True, maintain_order=True).head(_MOST_SHOWN)
    for row in largest.sort("document").iter_rows(named=True):
        own = causes.filter(document=row["document"]).drop_nulls("cause")
        original = f" of {row['corrects']}" if row["corrects"] else ""
        notes = [f"{KINDS[row['kind']]}{original}, EAN {row['ean']}"]
        for cause, inputs, total in own.select("cause", "inputs", "total_eur").iter_rows():
            if own.height > 1 or cause != "due":
                because = f": {'; '.join(some_inputs(inputs))}" if inputs else ""
                notes.append(f"{total:+,} {cause_name(cause)}{because}")
        items.append(
            Item(
                f"{row['name']} ({row['customer_id']})",
                days(row["period_start"], row["period_end"]),
                euros(row["document_total_eur"]),
                notes=tuple(notes),
            )
        )
    total = euros(documents.select(_TOTAL.sum()).item())
    return Section(title, items, rest_note(documents.height - _MOST_SHOWN, "--format csv"), total)
