"""Reading the files that users put in the inbox. docs/input-formats.md lists them."""

from warehouse.readers.files import read_file
from warehouse.readers.options import ReaderOptions
from warehouse.readers.parsed import Parsed

__all__ = ["Parsed", "ReaderOptions", "read_file"]
