from datetime import date

import polars as pl

from tariffs.catalogue.tariff_set import TariffSet
from tariffs.charges.pieces import cut, supplied
from tariffs.contracts import terms_of
from tests.cases.inputs import contracts_of


def test_walloon_netting_ends_with_2030():
    period = {"ean": "1", "start": date(2030, 12, 1), "end": date(2031, 2, 1)}
    panels = {"operator": "ores", "inverter_kva": "4", "netting": True}
    tariffs = TariffSet.shipped()
    terms = terms_of(contracts_of([period | {"defaults": panels}]), tariffs)
    bills = pl.DataFrame([period | {"bill": 0, "customer_id": "1", "closing": True}])
    assert cut(supplied(bills, terms), tariffs).select("start", "nets").rows() == [
        (date(2030, 12, 1), True),
        (date(2031, 1, 1), False),
    ]
