"""A chunk of a table's rows: each column parsed on request, each faulty row noted."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import cast

import polars as pl
from polars._typing import PolarsDataType

from tariffs.errors import SettleError
from tariffs.inputs import is_ean
from warehouse.intake.readers.options import DateOrder, DecimalMark
from warehouse.intake.readers.parsing import Parsing, shown
from warehouse.intake.readers.tabular import numbers
from warehouse.intake.readers.tabular.distinct import PADDING, Distinct, key
from warehouse.intake.readers.tabular.grid import ROW

EURO = "€|eur|â‚¬|\ufffd"
# From 1970 to the year 10000.
_LAST_SECOND = 253_402_300_800
_EAN_AS_NUMBER = (
    r"^([0-9][.,]?[0-9]*[eE]\+?[0-9]+|[0-9]{15}000|[0-9]{18}[.,]0+|[0-9]{3}([.,][0-9]{3}){5})$"
)


@dataclass
class Style:
    """How a table writes numbers and dates: what its layout says, and what it has shown."""

    usual_mark: DecimalMark | None = None
    usual_order: DateOrder | None = None
    # The user described this very layout, so its usual mark needs no proof.
    declared: bool = False
    marks: set[DecimalMark] = field(default_factory=set)
    order: DateOrder | None = None


@dataclass(frozen=True)
class Fault:
    where: pl.Series
    column: str | None
    problem: str
    remedy: str


def _as_written(cell: pl.Series) -> str | None:
    """Polars cannot print a time beyond its calendar, so that one shows as its number."""
    if cell.dtype in (pl.Date, pl.Datetime) and abs(cell.dt.epoch("s")[0] or 0) > _LAST_SECOND:
        cell = cell.to_physical()
    return cast(str | None, cell.cast(pl.String, strict=False)[0])


class Rows:
    def __init__(
        self, frame: pl.DataFrame, titles: Mapping[str, str], style: Style, parsing: Parsing
    ) -> None:
        self.frame = frame
        self.titles = titles
        self.style = style
        self.parsing = parsing
        self.faults: list[Fault] = []
        # In a series one ambiguous value casts doubt on all; among contracts it does not.
        self.independent = False
        self._distinct: dict[str, Distinct] = {}

    def __contains__(self, column: str) -> bool:
        return column in self.titles

    def only(self, wanted: pl.Series) -> "Rows":
        self.refuse_faults()
        return Rows(self.frame.filter(wanted), self.titles, self.style, self.parsing)

    def distinct(self, column: str) -> Distinct:
        if column not in self._distinct:
            self._distinct[column] = Distinct.of(self.frame[column])
        return self._distinct[column]

    def flag(self, where: pl.Series, column: str | None, problem: str, remedy: str) -> None:
        """Note a fault. Its message starts with the title and value of `column`, if given."""
        if where.any():
            self.faults.append(Fault(where.fill_null(False), column, problem, remedy))

    def flag_values(self, column: str, where: pl.Series, problem: str, remedy: str) -> None:
        """`where` runs over the column's distinct values."""
        if where.any():
            self.flag(self.distinct(column).spread(where), column, problem, remedy)

    def ambiguous(
        self, where: pl.Series, column: str, meanings: str, cause: str, remedy: str
    ) -> None:
        """Refuse the file at the first such row, whose `meanings` are given."""
        if self.independent and not where.all():
            self.flag(where, column, f"which is ambiguous: {cause}.", remedy)
            return
        self.faults.insert(
            0, Fault(where, column, f"which is ambiguous: {meanings}, and {cause}.", remedy)
        )
        raise self.error(where.arg_true()[0])

    def faulty(self) -> pl.Series:
        faulty = pl.repeat(False, self.frame.height, eager=True)
        for fault in self.faults:
            faulty |= fault.where
        return faulty

    def error(self, index: int) -> SettleError:
        """The first fault of the faulty row at `index`."""
        fault = next(fault for fault in self.faults if fault.where[index])
        problem = fault.problem
        if fault.column:
            cell = _as_written(self.frame[fault.column].slice(index, 1))
            # Workbooks mark their number cells with an exponent.
            value = re.sub(r"(?<=\d)e0$", "", cell or "")
            problem = f"{self.titles[fault.column]} is {shown(value)}, {problem}"
        return self.parsing.error(problem, fault.remedy, self.frame[ROW][index])

    def refuse_faults(self) -> None:
        if self.faults:
            raise self.error(self.faulty().arg_true()[0])

    def text(self, column: str) -> pl.Series:
        """macOS writes an accent apart from its letter, which would make one id into two."""
        written = self.frame[column].cast(pl.String).str.normalize("NFC")
        return written.str.strip_chars(PADDING).replace("", None)

    def identifier(self, column: str) -> pl.Series:
        """An id that has to equal one in another file, so it may hold nothing unseen."""
        ids = self.text(column).str.replace(r'^="(.*)"$', "${1}")
        problem = "which holds a line break or another control character."
        self.flag(ids.str.contains(r"\p{Cc}"), column, problem, "Type it again.")
        return ids

    def choice(self, column: str, meanings: Mapping[str, object], dtype: pl.DataType) -> pl.Series:
        """Labels, whatever their case and spacing. The label "" allows an empty cell."""
        known = {key(label): meaning for label, meaning in meanings.items()}
        distinct = self.distinct(column)
        unknown = distinct.map(
            lambda label: key(label) not in known or (label not in ("", "-") and not key(label)),
            pl.Boolean,
        )
        labels = ", ".join([label for label in meanings if label][:12])
        self.flag_values(column, unknown, "which is not known.", f"Write one of: {labels}.")
        return distinct.spread(distinct.map(lambda label: known.get(key(label)), dtype))

    def ean(self, column: str, dtype: PolarsDataType = pl.String) -> pl.Series:
        """The digits as written, valid or not; null for an empty cell."""
        distinct = self.distinct(column)
        eans = distinct.map(lambda text: re.sub(r"^=|[\"'\s]", "", text) or None, pl.String)
        invalid = pl.Series([not is_ean(ean or "") for ean in eans.to_list()], dtype=pl.Boolean)
        if invalid.any():
            rounded = invalid & eans.str.contains(_EAN_AS_NUMBER)
            remedy = "Its last digits may be lost: export it again, and keep that column as text."
            self.flag_values(column, rounded, "an EAN that a spreadsheet rounded.", remedy)
            complete = invalid & eans.str.contains("^[0-9]{18}$")
            remedy = "Look for a typing error."
            self.flag_values(column, complete, "an EAN with a wrong check digit.", remedy)
            self.flag_values(column, invalid, "not an EAN.", "Write the connection's 18 digits.")
        return distinct.spread(eans.cast(dtype))

    def numbers(self, columns: list[str], dtype: pl.Decimal, unit: str = "") -> list[pl.Series]:
        """Exact values, null where empty. The columns together show the decimal mark."""
        written = {
            column: numbers.classify(self.distinct(column).values, unit)
            for column in columns
            if not self.frame[column].dtype.is_decimal()
        }
        for column, classified in written.items():
            if isinstance(self.frame[column].dtype, pl.String | pl.Categorical):
                self.style.marks |= numbers.marks_shown(classified)
        return [
            self._number(column, written[column], dtype)
            if column in written
            else self._rescaled(column, dtype)
            for column in columns
        ]

    def number(self, column: str, dtype: pl.Decimal, unit: str = "") -> pl.Series:
        return self.numbers([column], dtype, unit)[0]

    def _rescaled(self, column: str, dtype: pl.Decimal) -> pl.Series:
        values = self.frame[column].cast(dtype, strict=False)
        lost = values.is_null() & self.frame[column].is_not_null()
        self.flag(lost, column, "too large.", "Correct the value.")
        return values

    def _number(self, column: str, classified: pl.DataFrame, dtype: pl.Decimal) -> pl.Series:
        mark = "." if self.frame[column].dtype.is_numeric() else self._mark(column, classified)
        values = numbers.parse(classified, mark, dtype)
        unread = values.is_null() & ~classified["empty"]
        remedy = "Write a number such as 12.5, or leave the cell empty if there is none."
        self.flag_values(column, unread, "not a number in the possible range.", remedy)
        return self.distinct(column).spread(values)

    def _rests_on_proof(self, classified: pl.DataFrame) -> bool:
        """Whether the doubtful values would be read otherwise, or not at all, by themselves."""
        chosen = self.parsing.options.decimal_mark
        mark = chosen or self.style.usual_mark
        if mark is None or self.style.marks - {mark}:
            return True
        doubtful = classified["text"].filter(classified["ambiguous"])
        return not chosen and not doubtful.str.contains(mark, literal=True).all()

    def _mark(self, column: str, classified: pl.DataFrame) -> DecimalMark | None:
        doubtful = classified["ambiguous"]
        if not doubtful.any():
            return None
        style = self.style
        self.parsing.needs_evidence(self.parsing.joined and self._rests_on_proof(classified))
        proven = numbers.marks_shown(classified) or style.marks
        if len(proven) == 1:
            return next(iter(proven))
        usual = style.usual_mark
        if usual and style.declared:
            return usual
        if not proven and self.parsing.options.decimal_mark:
            return self.parsing.options.decimal_mark
        if usual and not proven:
            doubtful &= ~classified["text"].str.contains(usual, literal=True)
            if not doubtful.any():
                return usual
        where = self.distinct(column).spread(doubtful)
        value = classified["text"][self.distinct(column).codes[where.arg_true()[0]]]
        small, large = Decimal(value.replace(",", ".")), re.sub("[.,]", "", value)
        self.ambiguous(
            where,
            column,
            f"it can be about {small:.1f} or {large}",
            f"the file {'uses both decimal marks' if proven else 'does not show its decimal mark'}",
            "Write the numbers with one decimal mark and no thousands marks."
            if proven
            else 'Set decimal_mark = "," or "." under [readers] in settle.toml.',
        )
        return None if proven else usual
