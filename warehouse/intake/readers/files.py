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
from warehouse.intake.readers.parsed import Chunks, Parsed
from warehouse.intake.readers.parsing import Reading, shown
from warehouse.intake.readers.recognise import recognise
from warehouse.intake.readers.source import Source, unpack


def read_file(
    path: Path,
    *,
    name: str | None = None,
    ean: str | None = None,
    options: ReaderOptions | None = None,
) -> Parsed:
    """Recognise a file by its content. Any bad file raises `SettleError`, now or in `chunks`.

    `name` is what messages call the file, and `ean` serves where the file names none. An
    archive with files of several kinds is of kind "mixed".
    """
    whole = Reading(name or path.name, options or ReaderOptions(), ean)
    parts: list[tuple[Reading, Parsed]] = []
    with _refusing(whole.name):
        for source in unpack(Source.of_path(path, whole.name)):
            prefix = "" if source.name == whole.name else f"{source.name}: "
            reading = replace(whole, name=source.name, prefix=prefix)
            with _refusing(source.name):
                parts += [(reading, part) for part in recognise(source, reading)]
    if not parts:
        raise whole.error("the archive holds no files.", "Pack it again.")
    kinds = {part.kind for _, part in parts}
    return Parsed(
        kinds.pop() if len(kinds) == 1 else "mixed",
        ", ".join(dict.fromkeys(part.layout for _, part in parts)),
        _chunks(parts),
        whole.warnings,
        whole.rejected,
        whole.empty_spans,
        whole.details,
    )


def _chunks(parts: list[tuple[Reading, Parsed]]) -> Chunks:
    for reading, part in parts:
        with _refusing(reading.name):
            yield from part.chunks
        for warning in part.warnings:
            reading.warn(warning)
        reading.rejected += part.rejected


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
