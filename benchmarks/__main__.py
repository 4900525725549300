import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import click

from benchmarks.before import RELEASE, Release
from benchmarks.bench import SIZES, Bench
from benchmarks.report import Report
from benchmarks.scenarios import ON_REQUEST, SCENARIOS


@click.command()
@click.option("--size", type=click.Choice(list(SIZES)), default="full", show_default=True)
@click.option("--only", type=click.Choice(list(SCENARIOS)), multiple=True, help="Not all of them.")
@click.option(
    "--peers",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    default=sys.executable,
    help="The Python that has PySAM and energy-cost. Default: this one.",
)
@click.option(
    "--before",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help=f"The Python that has release {RELEASE}. Without it, those targets are skipped.",
)
@click.option("--repeats", type=click.IntRange(1), help="Default: 3 at full size, else 1.")
def main(
    size: str, only: tuple[str, ...], peers: Path, before: Path | None, repeats: int | None
) -> None:
    """Measure Settle on synthetic books, and print the tables of docs/performance.md.

    Scratch data goes under TMPDIR, and is removed. A missed target is no failure; wrong work is.
    """
    report, began = Report(), time.monotonic()
    sized = replace(SIZES[size], repeats=repeats or SIZES[size].repeats)
    release = Release(str(before.absolute())) if before else None
    try:
        for name in only or [name for name in SCENARIOS if name not in ON_REQUEST]:
            click.echo(f"{time.monotonic() - began:5.0f} s  {name}", err=True)
            with tempfile.TemporaryDirectory(prefix="settle-benchmark-") as folder:
                SCENARIOS[name](Bench(sized, Path(folder), str(peers.absolute()), report, release))
    finally:
        minutes = (time.monotonic() - began) / 60
        click.echo(report.markdown(f"Size `{size}`, measured in {minutes:.1f} minutes on"))


if __name__ == "__main__":
    main()
