"""SQL on a home, by DuckDB over the Parquet files. It takes no lock, so it works during a run."""

import duckdb
import polars as pl

from tariffs.errors import SettleError
from warehouse.home import Home
from warehouse.tables import VIEWS


def query(home: Home, text: str) -> pl.DataFrame:
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        connection.execute("set TimeZone = 'UTC'")
        for name, view in VIEWS.items():
            connection.register(name, view.scan(home))
        try:
            return connection.execute(text).pl()
        except duckdb.Error as error:
            raise SettleError(str(error), f"\nThe tables are {', '.join(VIEWS)}.") from None
