"""Three bills of Engie and Eneco, from ../shared/data/bills, set beside ours by `settle compare`.

The cards hold the terms that the bills print. docs/accuracy.md names the gaps.
"""

import io
import shutil
from decimal import Decimal

import polars as pl
import pytest

from tests.command_line import settle
from warehouse.home.folder import Home

HEAD = """product = "As billed"
month = "2025-04"
customer_class = "household"
source = "The bill"
vat_included = "0"
"""
ENGIE_CERTIFICATES = """green_certificates_eur_per_mwh.flanders = "11.00"
chp_certificates_eur_per_mwh.flanders = "3.92"
"""
CARDS = {
    "easy": f"""commodity = "electricity"
{ENGIE_CERTIFICATES}
fee_eur_per_year = "65.09"
offtake = {{ eur_per_mwh = "166.39", registers.night.eur_per_mwh = "131.94" }}
[[revision]]
from = 2025-10-28
offtake = {{ eur_per_mwh = "161.93", registers.night.eur_per_mwh = "130.09" }}
""",
    "easy-gas": """commodity = "gas"
fee_eur_per_year = "38.42"
offtake.eur_per_mwh = "54.93"
[[revision]]
from = 2025-05-20
fee_eur_per_year = "51.89"
offtake.eur_per_mwh = "53.92"
[[revision]]
from = 2025-10-28
offtake.eur_per_mwh = "49.61"
""",
    "flex": """commodity = "electricity"
fee_eur_per_year = "49.59"
index_period = "month"
offtake = { index = "belpex_rlp_hourly", factor = "1", adder_eur_per_mwh = "59.66" }
""",
    "direct": f"""commodity = "electricity"
{ENGIE_CERTIFICATES}
fee_eur_per_year = "25.47"
index_period = "month"
[offtake]
index = "belpex_daily_mean"
factor = "0.996"
adder_eur_per_mwh = "28.902"
registers.day = {{ factor = "1.232", adder_eur_per_mwh = "29.992" }}
[[revision]]
from = 2026-03-14
fee_eur_per_year = "28.30"
[revision.offtake]
index = "belpex_daily_mean"
factor = "0.996"
adder_eur_per_mwh = "23.226"
registers.day = {{ factor = "1.262", adder_eur_per_mwh = "24.316" }}
""",
}
A, C = "541499900000000018", "541499900000000049"
GAPS = {(A, "distribution+metering"): Decimal("0.56"), (C, "distribution"): Decimal("-4.85")}


@pytest.mark.slow
def test_all_but_two_amounts_agree_within_five_cents(shared, tmp_path):
    home, data = Home.create(tmp_path / "home"), shared / "data"
    for name, terms in CARDS.items():
        (home.root / "cards" / f"{name}.toml").write_text(f'id = "{name}"\n{HEAD}{terms}')
    inputs = [data / "bills" / f"{name}.csv" for name in ("contracts", "reads", "peaks")]
    for path in (*inputs, *(data / "market/tidy").glob("pr*s.parquet")):
        shutil.copyfile(path, home.inbox / path.name)
    settle("run", "--as-of", "2025-01-01", home=home)

    done = settle("compare", data / "bills/printed.csv", "--all", home=home, status=1)

    rows = pl.read_csv(io.StringIO(done.stdout), infer_schema=False)
    gaps = {
        (ean, component): Decimal(theirs) - Decimal(ours or "0")
        for ean, component, theirs, ours in rows[
            "ean", "component", "file_eur", "settle_eur"
        ].rows()
    }
    assert len(gaps) == 30
    assert {key: gap for key, gap in gaps.items() if abs(gap) > Decimal("0.05")} == GAPS
