from pathlib import Path
from typing import TYPE_CHECKING

import click

from pipelines.cli.commands._options import home_option, say

if TYPE_CHECKING:
    from warehouse.home.folder import Home


@click.command("demo")
@home_option
def command(home_path: Path | None) -> None:
    """Settle a synthetic book over two nights, and show a bill.

    The home is ./settle-demo unless another is named.
    """
    from pipelines.cli.launch import launcher
    from pipelines.cli.summary import summarise
    from pipelines.cli.terminal import progress_shown
    from pipelines.jobs import NIGHTLY_JOB
    from warehouse.demo import nights
    from warehouse.home.folder import DEMO_HOME

    home = nights.demo_home(home_path or Path(DEMO_HOME))
    for night in nights.nights_to_go(home):
        say(f"\nThe night of {night}, on synthetic data")
        with progress_shown(), launcher(home, night) as launch:
            nights.deliver(home, night)
            result = launch.run(NIGHTLY_JOB, night)
        say("\n".join(summarise(home, [result]).lines))
    number = _show_bill(home)
    where = f"--home {home_path or DEMO_HOME}"
    say(f"Its PDF           {home.outbox / number}.pdf")
    say(f"Its arithmetic    settle explain {number} {where}")
    say(f"Lineage and runs  settle ui {where}")


def _show_bill(home: "Home") -> str:
    import polars as pl

    from pipelines.cli.terminal import console, table_of
    from tariffs.outputs import BILLS, LINES
    from warehouse.store.ledger import published

    bills = published.scan(home, BILLS).filter(kind="regularisation", customer_id="D01")
    bill = bills.collect().row(0, named=True)
    lines = published.scan(home, LINES).filter(number=bill["number"]).collect()
    kwh = pl.col("quantity").filter(pl.col("unit") == "kWh")
    charges = lines.group_by("component", maintain_order=True).agg(
        kWh=pl.when(kwh.len() > 0).then(kwh.sum().abs().round(0).cast(pl.Int64)),
        EUR=pl.col("amount_eur").sum(),
    )
    ends = pl.DataFrame(
        {"component": ["VAT", "total"], "EUR": [bill["vat_eur"], bill["total_eur"]]}
    )
    screen = console()
    screen.print(f"\n{bill['number']}: regularisation for {bill['name']},", end=" ")
    screen.print(f"{bill['period_start']} to {bill['period_end']}")
    screen.print(table_of(pl.concat([charges, ends], how="diagonal_relaxed")))
    return str(bill["number"])
