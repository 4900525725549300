"""Options and output that commands share."""

import os
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from warehouse.home.clock import today

if TYPE_CHECKING:
    from warehouse.home.folder import Home

OPENED_HOME = "settle.home"


class Day(click.ParamType):
    name = "date"

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> date:
        try:
            day = datetime.strptime(f"{value} +0000", "%Y-%m-%d %z").date()
        except ValueError:
            self.fail(f"{value!r} is not a date like 2026-01-31.", param, ctx)
        if not 2000 <= day.year < 2100:
            self.fail(f"{value} is not between 2000 and 2099.", param, ctx)
        return day


def _named_home(ctx: click.Context, _: click.Parameter, value: str | None) -> Path | None:
    named = value or ctx.find_root().params.get("home") or os.environ.get("SETTLE_HOME")
    return Path(named) if named else None


home_option = click.option(
    "--home",
    "home_path",
    type=click.Path(file_okay=False),
    callback=_named_home,
    help="The home folder. Default: SETTLE_HOME, else the current folder.",
)


def open_home(path: Path | None) -> "Home":
    from warehouse.home.folder import Home

    home = Home.open(path or Path())
    click.get_current_context().meta[OPENED_HOME] = home
    return home


def optional_home(path: Path | None) -> "Home | None":
    """For commands that need no home, but use its settings and cards where there is one."""
    from warehouse.home.folder import SETTINGS_FILE

    return open_home(path) if ((path or Path()) / SETTINGS_FILE).is_file() else None


def say(message: str) -> None:
    """Messages go to standard error; standard output is for data."""
    click.echo(message, err=True)


def warn_if_ahead(as_of: date | None) -> date:
    if as_of and as_of > today():
        say(f"Mind that {as_of} has not come yet: no document is dated before it from now on.")
    return as_of or today()


as_of_option = click.option(
    "--as-of", type=Day(), help="Issue what is due by this day. Default: today in Brussels."
)
strict_option = click.option(
    "--strict", is_flag=True, help="Exit 1 if a bill is held or input was refused."
)
