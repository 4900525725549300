"""Options and output that commands share."""

import getpass
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from warehouse.home.clock import today

if TYPE_CHECKING:
    from warehouse.home.folder import Home

NAMED_HOME, OPENED_HOME = "settle.named_home", "settle.home"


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


def named_home() -> Path | None:
    named = click.get_current_context().meta.get(NAMED_HOME) or os.environ.get("SETTLE_HOME")
    return Path(named) if named else None


def open_home() -> "Home":
    from warehouse.home.folder import Home

    home = Home.open(named_home() or Path())
    click.get_current_context().meta[OPENED_HOME] = home
    return home


def optional_home(*, must_exist: bool = False) -> "Home | None":
    """For commands that need no home, but use its settings and cards where there is one.

    With `must_exist`, a named home has to be there, or a typo would pass on the shipped cards.
    """
    from warehouse.home.folder import SETTINGS_FILE

    path = named_home()
    is_home = ((path or Path()) / SETTINGS_FILE).is_file()
    return open_home() if is_home or (path and must_exist) else None


@contextmanager
def writing_home() -> Iterator["Home"]:
    from warehouse.store.writing import writing

    home = open_home()
    with writing(home, say):
        yield home


def say(*messages: str) -> None:
    """Messages go to standard error; standard output is for data."""
    for message in messages:
        click.echo(message, err=True)


def printable(text: str) -> str:
    """Control characters in users' text could redraw the screen."""
    return "".join(each if each.isprintable() else " " for each in text)


def warn_if_ahead(as_of: date | None) -> date:
    if as_of and as_of > today():
        say(f"Mind that {as_of} has not come yet: no document is dated before it from now on.")
    return as_of or today()


def _name_or_login(_: click.Context, __: click.Parameter, name: str | None) -> str:
    try:
        return (name or "").strip() or getpass.getuser()
    except (KeyError, OSError):
        raise click.UsageError("You have no login name here. Give --by NAME.") from None


by_option = click.option(
    "--by", callback=_name_or_login, help="Who decides. Default: your login name."
)
as_of_option = click.option(
    "--as-of", type=Day(), help="Issue what is due by this day. Default: today in Brussels."
)
strict_option = click.option(
    "--strict", is_flag=True, help="Exit 1 if a bill is held or input was refused."
)
