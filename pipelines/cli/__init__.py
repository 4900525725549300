"""The `settle` command. Each subcommand is the `command` of a module in `commands/`."""

import importlib
import pkgutil

import click

from pipelines.cli import commands
from pipelines.cli.commands._options import OPENED_HOME
from tariffs.errors import SettleError


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(commands.__path__)
        return sorted(module.name for module in modules if not module.name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{commands.__name__}.{cmd_name}").command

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


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option("--home", type=click.Path(), help="The home folder; every command takes it too.")
@click.version_option(package_name="settle-billing")
def main(home: str | None) -> None:
    """Nightly billing for Belgian energy suppliers."""
