from pathlib import Path

import click

from pipelines.cli.commands._options import home_option, say


@click.command("restore")
@click.argument("archive", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@home_option
def command(archive: Path, home_path: Path | None) -> None:
    """Make a home from a backup, in a new or empty folder."""
    from assets.progress import progress
    from pipelines.cli.terminal import progress_shown
    from warehouse.audit.backup import restore
    from warehouse.home.clock import BRUSSELS
    from warehouse.store.restored import REMEDY

    root = (home_path or Path()).resolve()
    with progress_shown():
        manifest = restore(archive, root, progress("Restoring"))
    made = manifest.made_at.astimezone(BRUSSELS)
    say(f"Restored {len(manifest.files):,} files to {root}, as of {made:%Y-%m-%d %H:%M}.")
    numbers = " and ".join(manifest.last_numbers)
    say(f"Its last documents are {numbers}." if numbers else "It has no documents.")
    say(f"It holds documents, SEPA orders and letters: some may have gone out since. {REMEDY}")
    say("Its outbox is as it was then. Do not send those files a second time.")
    say("`settle verify` checks the restored home.")
