"""Reading the files that users put in the inbox. docs/input-formats.md lists them."""

from warehouse.intake.readers.files import read_file
from warehouse.intake.readers.options import ReaderOptions
from warehouse.intake.readers.parsing import Parsed

__all__ = ["Parsed", "ReaderOptions", "read_file"]
