"""From a path to its rows, or to a refusal that says why."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl

from tariffs.errors import SettleError
from warehouse.intake.readers.options import ReaderOptions
from warehouse.intake.readers.parsing import Chunks, Parsed, Parsing, shown
from warehouse.intake.readers.recognise import recognise
from warehouse.intake.readers.source import Source, unpack
from warehouse.intake.readers.tabular.sheet import Layout


def read_file(
    path: Path,
    *,
    name: str | None = None,
    ean: str | None = None,
    options: ReaderOptions | None = None,
    only: Layout | None = None,
    coded: bool = False,
) -> Parsed:
    """Recognise a file by its content. Any bad file raises `SettleError`, now or in `chunks`.

    `name` is what messages call the file, and `ean` serves where the file names none. An
    archive with files of several kinds is of kind "mixed". With `only`, it must be that table.
    With `coded`, the `ean` of reads may be categorical.
    """
    return read_as(path, Parsing(name or path.name, options or ReaderOptions(), ean, coded), only)


def read_as(path: Path, whole: Parsing, only: Layout | None = None) -> Parsed:
    found: list[tuple[Parsing, Parsed]] = []
    with _refusing(whole.name):
        for source in unpack(Source.of_path(path, whole.name)):
            prefix = "" if source.name == whole.name else f"{source.name}: "
            parsing = replace(whole, name=source.name, prefix=prefix)
            with _refusing(source.name):
                found += [(parsing, parsed) for parsed in recognise(source, parsing, only)]
    if not found:
        raise whole.error("the archive holds no files.", "Pack it again.")
    kinds = {parsed.kind for _, parsed in found}
    return Parsed(
        kinds.pop() if len(kinds) == 1 else "mixed",
        ", ".join(dict.fromkeys(parsed.layout for _, parsed in found)),
        _chunks(found),
        warnings=whole.warnings,
        rejected=whole.rejected,
        empty_spans=whole.empty_spans,
        details=whole.details,
    )


def _chunks(found: list[tuple[Parsing, Parsed]]) -> Chunks:
    for parsing, parsed in found:
        with _refusing(parsing.name):
            yield from parsed.chunks


@contextmanager
def _refusing(name: str) -> Iterator[None]:
    """One bad file must not stop the night's run, whatever a library makes of it."""
    again = "Export or copy it again."
    try:
        yield
    except SettleError:
        raise
    except (
        EOFError,
        zlib.error,
        gzip.BadGzipFile,
        zipfile.BadZipFile,
        NotImplementedError,
    ) as error:
        raise SettleError("the archive is cut short or damaged.", again, place=name) from error
    except UnicodeError as error:
        raise SettleError("the text is cut short or damaged.", again, place=name) from error
    except PermissionError as error:
        raise SettleError("no permission to read it.", "Grant it.", place=name) from error
    except (Exception, pl.exceptions.PanicException) as error:
        problem = f"it cannot be read ({type(error).__name__}: {shown(error)})."
        raise SettleError(problem, f"It may be damaged. {again}", place=name) from error
