"""The `settle` group: it gives every command `--home`, and turns errors into messages."""

import atexit
import gc
from typing import Any

import click

from pipelines.cli.commands._options import NAMED_HOME, OPENED_HOME
from tariffs.errors import SettleError

_TASKS = {
    "Getting started": ("demo", "init", "ui", "desk"),
    "Billing": ("run", "backfill", "draft", "fetch", "render", "send", "worker"),
    "Before and after a bill leaves": ("release", "accept", "review", "approve", "cancel"),
    "Customers": ("customer", "explain", "contract", "adjust"),
    "Payments and debts": ("sepa", "assign", "waive", "dispute", "plan", "write-off"),
    "Files and cards": ("inspect", "withdraw", "card"),
    "Analysis": ("export", "sql", "simulate", "compare"),
    "Keeping a home safe": ("verify", "backup", "restore", "resume"),
}


def _keep_home(ctx: click.Context, _: click.Parameter, value: str | None) -> None:
    if value:
        ctx.meta[NAMED_HOME] = value


_home_option = click.option(
    "--home",
    type=click.Path(file_okay=False),
    callback=_keep_home,
    expose_value=False,
    help="The home folder. Default: SETTLE_HOME, else the current folder.",
)


class _Command(click.Command):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        _home_option(self)


class Commands(click.Group):
    command_class = _Command
    group_class: type[click.Group] | type[type] = type

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """As a program of its own. Dagster's many objects make each collection slow."""
        gc.set_threshold(30_000, 20, 20)
        atexit.register(gc.freeze)
        return super().__call__(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (BrokenPipeError, click.ClickException, click.Abort, click.exceptions.Exit):
            raise
        except SettleError as error:
            raise click.ClickException(str(error)) from None
        except Exception as error:
            from warehouse.audit.verification.diagnosis import diagnosis

            home = ctx.meta.get(OPENED_HOME)
            if (cause := home and diagnosis(home, str(error))) or isinstance(error, OSError):
                raise click.ClickException(cause or str(error)) from None
            raise


class _ByTask(Commands):
    group_class = Commands

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for task, names in _TASKS.items():
            with formatter.section(task):
                formatter.write_dl(
                    [
                        (name.ljust(width), self.commands[name].get_short_help_str(200))
                        for name in names
                    ]
                )


@click.group(cls=_ByTask, context_settings={"help_option_names": ["-h", "--help"]})
@_home_option
@click.version_option(package_name="settle-billing")
def main() -> None:
    """Nightly billing for Belgian energy suppliers."""
