"""Small documents of every kind, with totals worked out by hand, and a ledger to hold them."""

from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

import polars as pl

from tariffs.outputs import BILLS, LINES, VOLUMES
from warehouse.home.atomic import write_parquet
from warehouse.home.supplier import Supplier
from warehouse.store.ledger import published

EAN = "541400000000001100"
SUPPLIER = Supplier(phone="02 000 00 00", creditor_id="BE69ZZZ050D000000008")
HOUSEHOLD = {"customer_class": "household", "name": "Testklant Één"}
BUSINESS = {"customer_class": "business", "name": "Testzaak BV", "vat_number": "BE 0123.456.749"}
ACCOUNT = "BE71096123456769"


class Sample(NamedTuple):
    bill: dict
    lines: list[dict]
    volumes: list[dict]


def month(number, year=2025):
    return date(year + (number - 1) // 12, (number - 1) % 12 + 1, 1)


def line(component, period, quantity, price, vat="0.06", unit="kWh", **rest):
    amount = (Decimal(quantity) * Decimal(price)).quantize(Decimal("0.01"), ROUND_HALF_UP)
    return {
        "component": component,
        "start": period[0],
        "end": period[1],
        "quantity": Decimal(quantity),
        "unit": unit,
        "unit_price_eur": Decimal(price),
        "amount_eur": amount,
        "vat_rate": Decimal(vat),
        **rest,
    }


def reversals(sample, *components):
    return [
        each
        | {"quantity": -each["quantity"], "amount_eur": -each["amount_eur"]}
        | {"reverses": sample.bill["number"], "reverses_position": each["position"]}
        for each in sample.lines
        if not components or each["component"] in components
    ]


def document(number, kind, period, lines, vat, total, kwh=(), **facts):
    """`kwh` holds (month, direction, kWh)."""
    issued_on = period[0] if kind == "advance" else period[1] + timedelta(days=2)
    bill = {
        "number": number,
        "kind": kind,
        "customer_id": "C1",
        "ean": EAN,
        "period_start": period[0],
        "period_end": period[1],
        "issued_on": issued_on,
        "due_on": issued_on + timedelta(days=15),
        "net_eur": Decimal(total) - Decimal(vat),
        "vat_eur": Decimal(vat),
        "total_eur": Decimal(total),
        "reference": "+++123/4567/89002+++",
        "address": "Teststraat 1, 2000 Antwerpen",
        "language": "nl",
        "commodity": "electricity",
        "operator": "fluvius_antwerpen",
        "region": "flanders",
        "product": "Variabel Online",
        "meter": "digital",
        "pricing": "variable",
        "supply_start": date(2025, 1, 1),
        "supplier": SUPPLIER.model_dump_json(),
        **HOUSEHOLD,
        **facts,
    }
    key = {"number": number, "ean": bill["ean"]}
    zeros = {"estimated_kwh": Decimal(0), "spread_kwh": Decimal(0)}
    return Sample(
        bill,
        [each | key | {"position": place} for place, each in enumerate(lines, 1)],
        [key | zeros | {"month": m, "direction": way, "kwh": Decimal(n)} for m, way, n in kwh],
    )


def advance(number, first, **facts):
    period = (month(first), month(first + 1))
    lines = [line("advance", period, "1", "103.77", unit="each")]
    # 6% of 103.77 is 6.2262.
    return document(number, "advance", period, lines, "6.23", "110.00", **facts)


def every_kind(first=1, **facts):
    """By name, in the order of issue. The VAT rates are for the arithmetic, not the law."""
    numbers = iter(range(first, first + 20))

    def make(kind, *arguments, **more):
        series = "SB" if kind == "self_billing" else "B"
        return document(f"{series}{next(numbers):08d}", kind, *arguments, **(facts | more))

    advances = [advance(f"B{next(numbers):08d}", n, **facts) for n in (1, 2, 3)]
    q1, april, may = (month(1), month(4)), (month(4), month(5)), (month(5), month(6))
    rlp = {"index": "belpex_rlp", "index_eur_per_mwh": Decimal("98.01"), "variant": "variable"}
    spp = rlp | {"index": "belpex_spp", "index_eur_per_mwh": Decimal("1.41")}
    # At 6%: 144.00 + 31.11 + 60.00 + 4.32 + 56.98 - 3 x 103.77 = -14.90, VAT -0.894.
    # Outside VAT: 29.64 - 12.00.
    regularisation = make(
        "regularisation",
        q1,
        [
            line("energy", q1, "1200", "0.12", register="day", estimated=True, **rlp),
            line("subscription", q1, "3", "10.37", unit="month"),
            line("injection", q1, "-300", "0.04", "0", **spp),
            line("distribution", q1, "1200", "0.05"),
            line("metering", q1, "0.246575", "17.51", unit="year"),
            line("excise", q1, "1200", "0.04748", variant="household_3000_20000"),
            line("energy_fund", q1, "3", "9.88", "0", "month"),
            *(each for earlier in advances for each in reversals(earlier)),
        ],
        "-0.89",
        "1.85",
        [(month(n), "offtake", 550 - 75 * n) for n in (1, 2, 3)]
        + [(month(n), "injection", 50 * n) for n in (1, 2, 3)],
    )
    # At 21%: 30.00 + 10.27 + 2.00 for injection at a negative price = 42.27, VAT 8.8767.
    # At 6%: 10.00, VAT 0.60. Outside VAT: 9.88.
    monthly = make(
        "monthly",
        april,
        [
            line("energy", april, "300", "0.1", "0.21", provisional=True, **rlp),
            line("subscription", april, "1", "10", unit="month"),
            line("injection", april, "-200", "-0.01", "0.21", **spp),
            line("capacity", april, "0.205479", "50", "0.21", "kW-year"),
            line("energy_fund", april, "1", "9.88", "0", "month"),
        ],
        "9.48",
        "71.63",
        [(month(4), "offtake", 300), (month(4), "injection", 200)],
        mandate_id="M-1",
        iban=ACCOUNT,
    )
    working = "250 * (1.02 * 98.01 + 0.0298) / 1000"
    # 25.00 + 33.00 - 30.00 = 28.00, VAT 5.88.
    true_up = make(
        "monthly",
        may,
        [
            line("energy", may, "250", "0.1", "0.21", working=working, **rlp),
            *reversals(monthly, "energy"),
            line("energy", april, "300", "0.11", "0.21", **rlp),
        ],
        "5.88",
        "33.88",
        [(month(5), "offtake", 250)],
    )
    # 120.00 - 144.00 + 50.00 - 60.00 = -34.00, VAT -2.04.
    correction = make(
        "correction",
        q1,
        [
            *reversals(regularisation, "energy", "distribution"),
            line("energy", q1, "1000", "0.12", register="day", **rlp),
            line("distribution", q1, "1000", "0.05"),
        ],
        "-2.04",
        "-36.04",
        corrects=regularisation.bill["number"],
        iban=ACCOUNT,
    )
    # 20.00 - 25.00 = -5.00, VAT -1.05.
    final = make(
        "final",
        may,
        [line("energy", may, "200", "0.1", "0.21", **rlp), reversals(true_up)[0]],
        "-1.05",
        "-6.05",
        [(month(5), "offtake", 200)],
    )
    sold = [line("injection", may, "-1000", "0.04", "0.21", **spp)]
    kwh = [(month(5), "injection", 1000)]
    self_billed = make("self_billing", may, sold, "-8.40", "-48.40", kwh, iban=ACCOUNT)
    # 40.00 - 36.00 = 4.00, VAT 0.84.
    less = [*reversals(self_billed), line("injection", may, "-900", "0.04", "0.21", **spp)]
    same = [
        *reversals(monthly, "subscription"),
        line("subscription", april, "2", "5", unit="month"),
    ]
    return {
        **{f"advance_{n}": each for n, each in enumerate(advances, 1)},
        "regularisation": regularisation,
        "monthly": monthly,
        "true_up": true_up,
        "correction": correction,
        "final": final,
        "self_billed": self_billed,
        "self_billed_credit": make(
            "self_billing", may, less, "0.84", "4.84", corrects=self_billed.bill["number"]
        ),
        "exempt_seller": make(
            "self_billing", april, [line("injection", april, "-500", "0.04", "0")], "0", "-20.00"
        ),
        "zero": make("correction", april, same, "0", "0.00", corrects=monthly.bill["number"]),
    }


DUTCH = every_kind()
FRENCH = every_kind(
    21, language="fr", customer_id="C2", region="wallonia", operator="ores_namur", **BUSINESS
)


def file(outbox, sample, suffix="pdf"):
    return outbox / f"{sample.bill['number']}.{suffix}"


def frame(table, rows):
    return pl.DataFrame(rows, schema=table.schema)


def issue(home, samples):
    """Publish these as the next batch."""
    samples = list(samples)
    batch = published.last_batch(home) + 1
    tables = {
        BILLS.name: frame(BILLS, [each.bill | {"batch": batch} for each in samples]),
        LINES.name: frame(LINES, [row for each in samples for row in each.lines]),
        VOLUMES.name: frame(VOLUMES, [row for each in samples for row in each.volumes]),
    }
    publish(home, batch, tables)


def publish(home, batch, tables):
    """The ledger's files without its writer, which would choose the numbers itself."""
    for table in published.LEDGER_TABLES:
        write_parquet(published.path_of(home, table, batch), tables[table.name])
    listed = frame(published.BATCHES, [{"batch": n} for n in range(1, batch + 1)])
    write_parquet(published.batches_path(home), listed)
