"""python -m tests.promises.nights --nights 1000 --seed 1"""

import tempfile
import time
from pathlib import Path

import click

from tests.promises.nights.office import BrokenPromiseError
from tests.promises.nights.world import MOST_NIGHTS, World


@click.command()
@click.option("--nights", type=click.IntRange(6, MOST_NIGHTS), default=1000, show_default=True)
@click.option("--seed", default=1, show_default=True)
@click.option("--connections", type=click.IntRange(40), default=240, show_default=True)
@click.option(
    "--check-every",
    type=click.IntRange(1),
    default=14,
    show_default=True,
    help="Nights from one `settle verify` and rerun to the next.",
)
@click.option("--pdf", is_flag=True, help="Write the PDFs too.")
@click.option("--keep", type=click.Path(path_type=Path), help="A new folder to keep the homes in.")
def main(keep, **options):
    """Play a synthetic supplier's nights. Few nights are spread over 14 months."""
    if keep and keep.exists():
        raise click.UsageError(f"{keep} exists already.")
    began = time.monotonic()

    def progress(number):
        if number % 10 == 0 or len(world.nights) < 50:
            documents, seconds = world.sent.tables["bills"].height, time.monotonic() - began
            click.echo(f"Night {number}, {world.day}: {documents:,} documents, {seconds:.0f} s")

    with tempfile.TemporaryDirectory() as scratch:
        world = World(keep.resolve() if keep else Path(scratch), **options)
        try:
            world.play(progress)
        except BrokenPromiseError as error:
            raise click.ClickException("\n".join([*error.__notes__, str(error)])) from None
        finally:
            _summarise(world, time.monotonic() - began)
    click.echo(f"Seed {world.seed}: every promise held, from {world.first} to {world.last}.")


def _summarise(world, seconds):
    parts = {"Events": world.counts}
    for title, name in (("Documents", "bills"), ("Letters", "reminders")):
        if name in world.sent.tables:
            parts[title] = dict(world.sent.tables[name]["kind"].value_counts().rows())
    parts[f"Seconds, {seconds:.0f} in all"] = world.office.seconds
    for title, counts in parts.items():
        click.echo(f"{title}: " + ", ".join(f"{k} {v:,.0f}" for k, v in sorted(counts.items())))


if __name__ == "__main__":
    main()
