"""The earlier system's bills of a home, as the books take them."""

import polars as pl

from tariffs.contracts import terms_of
from tariffs.outputs import BILLS
from tariffs.receivables.opening import opening_bills
from warehouse.intake.tariff_files import stored_tariffs
from warehouse.store.records import contracts, earlier
from warehouse.store.records.catalog import Records


def old_bills(records: Records, only: pl.Expr | bool = True) -> pl.DataFrame:
    """`BILLS`, and whether what was open of each is `stated`."""
    rows = earlier.current(records).filter(only).collect()
    if rows.is_empty():
        return BILLS.empty().with_columns(stated=pl.lit(True))
    tariffs = stored_tariffs(records.home)
    terms = terms_of(contracts.current(records, rows["ean"].unique()).collect(), tariffs)
    return opening_bills(rows, terms, tariffs.rules.payment_term_days)
