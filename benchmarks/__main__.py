import sys
import tempfile
import time
from pathlib import Path

import click

from benchmarks.report import Report
from benchmarks.scenarios import SCENARIOS, SIZES, Bench


@click.command()
@click.option("--size", type=click.Choice(list(SIZES)), default="full", show_default=True)
@click.option("--only", type=click.Choice(list(SCENARIOS)), multiple=True, help="Not all of them.")
@click.option(
    "--peers",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    default=sys.executable,
    help="The Python that has PySAM and energy-cost. Default: this one.",
)
def main(size: str, only: tuple[str, ...], peers: Path) -> None:
    """Measure Settle on synthetic books, and print the tables of docs/performance.md.

    Scratch data goes under TMPDIR, and is removed. A missed target is no failure; wrong work is.
    """
    report, began = Report(), time.monotonic()
    try:
        for name in only or SCENARIOS:
            click.echo(f"{time.monotonic() - began:5.0f} s  {name}", err=True)
            with tempfile.TemporaryDirectory(prefix="settle-benchmark-") as folder:
                SCENARIOS[name](Bench(SIZES[size], Path(folder), str(peers.absolute()), report))
    finally:
        minutes = (time.monotonic() - began) / 60
        click.echo(report.markdown(f"Size `{size}`, measured in {minutes:.1f} minutes on"))


if __name__ == "__main__":
    main()
