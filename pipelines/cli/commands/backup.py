from pathlib import Path

import click

from pipelines.cli.commands._options import home_option, open_home, say


@click.command("backup")
@click.argument("archive", type=click.Path(dir_okay=False, path_type=Path))
@home_option
def command(archive: Path, home_path: Path | None) -> None:
    """Write the home to ARCHIVE, a new ZIP file. Runs wait until it is done."""
    home = open_home(home_path)
    from assets.progress import progress
    from pipelines.cli.terminal import progress_shown
    from warehouse.audit.backup import back_up

    with home.locked(say), progress_shown():
        manifest = back_up(home, archive, progress("Backing up"))
    size = archive.stat().st_size / 10**6
    say(f"Wrote {len(manifest.files):,} files to {archive} ({size:,.1f} MB).")
    if manifest.last_numbers:
        say(f"It holds the documents up to {' and '.join(manifest.last_numbers)}.")
