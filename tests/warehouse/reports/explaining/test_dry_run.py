from datetime import date

from tests.homes import bills, contract, deliver, held, night, reading
from tests.warehouse.reports.explaining.late_inputs import LATE_INPUTS, LATER, QUARTER, copy_of
from warehouse.demo import curves
from warehouse.intake.loading import load_inbox
from warehouse.reports.explaining.dry_run import dry_run
from warehouse.reports.explaining.reports import explain_document

HALF_YEAR = (QUARTER[0], date(2026, 7, 1))
WHO = ("customer_id", "period_start", "period_end", "kind", "corrects")


def test_it_issues_nothing_and_foretells_the_backfill(billed, tmp_path):
    home, april = copy_of(billed, tmp_path / "home"), (QUARTER[1], date(2026, 5, 1))
    for cause in ("reads", "prices"):
        LATE_INPUTS[cause](home)
    # 2's final bill, in the second quarter, deducts advances that the first would issue.
    newcomers = [
        contract(2, date(2026, 2, 1), april[1], meter="classic", billing="advance"),
        contract(3, date(2026, 3, 1), april[0]),
    ]
    deliver(home, "newcomers.csv", newcomers)
    deliver(home, "newcomer.csv", [reading(2, date(2026, 2, 1), april[1], "700")])
    deliver(home, "april_prices.parquet", curves.prices(*april))
    deliver(home, "april_profiles.parquet", curves.profiles(*april))
    load_inbox(home, "load")

    foreseen = dry_run(home, *HALF_YEAR, LATER)
    assert bills(home).equals(bills(billed))
    assert held(home).is_empty()

    for quarter in ("2026-Q1", "2026-Q2"):
        night(home, LATER, quarter)
    issued = bills(home).slice(bills(billed).height).sort(WHO)
    assert set(issued["kind"]) == {"correction", "advance", "final"}
    documents = foreseen.causes.unique("document").sort(WHO)
    assert (
        documents.select(*WHO, "document_total_eur").rows()
        == issued.select(*WHO, "total_eur").rows()
    )
    assert foreseen.held.rows() == held(home).rows() != []
    for document, number in zip(documents["document"], issued["number"], strict=True):
        own = foreseen.causes.filter(document=document).select("cause", "inputs", "total_eur")
        assert [(cause, inputs, str(total)) for cause, inputs, total in own.rows()] == [
            (row["cause"], row["inputs"], row["total_eur"])
            for row in explain_document(home, number)["causes"]
        ]
    assert dry_run(home, *HALF_YEAR, LATER).causes.is_empty()
