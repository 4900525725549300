from dataclasses import dataclass

import polars as pl
import pytest

from tariffs.errors import SettleError
from tests.warehouse.intake.readers.samples import EAN
from warehouse.intake.readers import Parsed, ReaderOptions, read_file


@dataclass
class Loaded:
    parsed: Parsed
    tables: dict[str, pl.DataFrame]

    def __getitem__(self, name):
        return self.tables[name]

    def rows(self, *columns, table="reads"):
        """Sorted, with instants in UTC as "MM-DD HH:MM"."""
        frame = self.tables[table].select(columns)
        return sorted(frame.with_columns(pl.col(pl.Datetime).dt.strftime("%m-%d %R")).rows())

    @property
    def wh(self):
        return self.tables["reads"]["wh"].to_list()

    @property
    def content(self):
        """Without where each row stood."""
        return {
            name: sorted(frame.drop("place", strict=False).rows(), key=repr)
            for name, frame in self.tables.items()
        }

    @property
    def said(self):
        return "\n".join(self.parsed.warnings + self.parsed.rejected)


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Reads text, bytes or a path to its end. Other keywords are `[readers]` settings."""
    scratch = tmp_path_factory.mktemp("readers") / "file"

    def load(content, ean=EAN, only=None, **settings):
        path = content
        if isinstance(content, str | bytes):
            path = scratch
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        options = ReaderOptions.model_validate(settings)
        parsed = read_file(path, ean=ean, options=options, only=only)
        chunks = {}
        for table, frame in parsed.chunks:
            assert frame.schema == table.schema
            chunks.setdefault(table.name, []).append(frame)
        return Loaded(parsed, {name: pl.concat(frames) for name, frames in chunks.items()})

    return load


@pytest.fixture(scope="session")
def refusal(load):
    """The message for a file that has to be refused, with a place and a remedy."""

    def refusal(content, **settings):
        with pytest.raises(SettleError) as caught:
            load(content, **settings)
        assert caught.value.place and caught.value.remedy
        assert "it cannot be read (" not in caught.value.problem
        return str(caught.value)

    return refusal
