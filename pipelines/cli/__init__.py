"""The `settle` command. Importing a module of `commands/` adds its subcommands."""

import importlib
import pkgutil

from pipelines.cli import commands
from pipelines.cli.group import main as main

for _module in pkgutil.iter_modules(commands.__path__):
    if not _module.name.startswith("_"):
        importlib.import_module(f"{commands.__name__}.{_module.name}")
