"""SQL on a home, by DuckDB over the Parquet files. It takes no lock, so it works during a run."""

import re
from functools import partial

import duckdb
import polars as pl

from tariffs.accounting.unbilled import UNBILLED
from tariffs.errors import SettleError
from warehouse.home.folder import Home
from warehouse.reports.accounting import EXPORTS
from warehouse.reports.findings import FINDINGS
from warehouse.reports.views import VIEWS

# Types that a CSV cell or a Polars column cannot hold.
_AS_TEXT = re.compile(r"INTERVAL|STRUCT|MAP|UNION|VARIANT|BLOB|BIT|UUID|\[\d+\]|\]\[")
# Unbilled revenue needs a date.
_MONEY = {name: export for name, export in EXPORTS.items() if name != UNBILLED.name}


def query(home: Home, text: str) -> pl.DataFrame:
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        connection.execute("set TimeZone = 'UTC'")
        for name, view in VIEWS.items():
            connection.register(name, view(home))
        for name, (table, build) in FINDINGS.items():
            connection.register(name, pl.defer(partial(build, home), schema=table.schema))
        for name, export in _MONEY.items():
            rows = partial(export.build, home, None, None)
            connection.register(name, pl.defer(rows, schema=export.table.schema))
        try:
            answer = connection.sql(text)
            return pl.DataFrame() if answer is None else _flat(answer).pl()
        except duckdb.Error as error:
            raise SettleError(
                str(error), f"\nThe tables are {', '.join([*VIEWS, *FINDINGS, *_MONEY])}."
            ) from None


def _flat(answer: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    odd = [bool(_AS_TEXT.search(str(kind))) for kind in answer.types]
    if not any(odd):
        return answer
    quoted = ['"' + name.replace('"', '""') + '"' for name in answer.columns]
    return answer.project(
        ", ".join(f"#{n + 1}{'::varchar' * odd[n]} as {name}" for n, name in enumerate(quoted))
    )
