"""Numbers as people and spreadsheets write them, read exactly."""

import polars as pl

from warehouse.intake.readers.options import DecimalMark

EMPTY = ["", "-", "--", "nan", "null", "none", "na", "n/a", "#n/a", "#n/b", "n/e"]
# 1.234 and 1,234 are each a thousand times the other's other reading.
_AMBIGUOUS = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_WITH_POINT = r"^-?(([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+)(\.[0-9]*)?|\.[0-9]+)$"
_WITH_COMMA = r"^-?(([0-9]+|[1-9][0-9]{0,2}(\.[0-9]{3})+)(,[0-9]*)?|,[0-9]+)$"
_SCIENTIFIC = r"^-?[0-9]+([.,][0-9]+)?e[-+]?[0-9]{1,2}$"
_SPACED = r"^-?[1-9][0-9]{0,2}([\s'’][0-9]{3})+([.,][0-9]*)?$"
# Unicode's own folding would also make 10² into 102.
_FULL_WIDTH = {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.,+-"}


def classify(values: pl.Series, unit: str = "") -> pl.DataFrame:
    """Each text without sign spellings and `unit`, and the decimal marks that it allows."""
    text = pl.col("text")
    frame = values.str.to_lowercase().to_frame("text")
    if values.str.contains(r"[^0-9.,-]|[0-9]-").any():
        frame = frame.select(_undecorated(text, unit))
        spaced = text.str.replace_all(r"[\s'’]", "")
        frame = frame.select(pl.when(text.str.contains(_SPACED)).then(spaced).otherwise(text))
    return frame.with_columns(
        empty=text.is_in(EMPTY),
        point=text.str.contains(_WITH_POINT),
        comma=text.str.contains(_WITH_COMMA),
        scientific=text.str.contains(_SCIENTIFIC),
        ambiguous=text.str.contains(_AMBIGUOUS),
    )


def _undecorated(text: pl.Expr, unit: str) -> pl.Expr:
    text = text.str.replace_many(_FULL_WIDTH)
    text = text.str.replace(r'^="(.*)"$|^\'(.*)$', "${1}${2}").str.replace("[−–]", "-")
    if unit:
        text = text.str.replace(rf"^([-(]?)(?:\s*(?:{unit}))+\s*", "${1}")
        text = text.str.replace(rf"\s*(?:{unit})(\)?)$", "${1}")
    text = text.str.replace(r"^\((.+)\)$|^([0-9.,\s]+)-$", "-${1}${2}")
    return text.str.replace(r"^\+([0-9])", "${1}")


def marks_shown(classified: pl.DataFrame) -> set[DecimalMark]:
    """The decimal marks that some value proves."""
    point, comma = classified["point"], classified["comma"]
    proofs: dict[DecimalMark, pl.Series] = {".": point & ~comma, ",": comma & ~point}
    return {mark for mark, proof in proofs.items() if proof.any()}


def parse(classified: pl.DataFrame, mark: DecimalMark | None, dtype: pl.Decimal) -> pl.Series:
    """Null where the text is no number, or needs a `mark` that is not given."""
    text, ambiguous = pl.col("text"), pl.col("ambiguous")
    digits = (
        pl.when("scientific")
        .then(text.str.replace(",", ".", literal=True))
        .when(pl.col("point") & (~ambiguous | (mark == ".")))
        .then(text.str.replace_all(",", "", literal=True))
        .when(pl.col("comma") & (~ambiguous | (mark == ",")))
        .then(text.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True))
    )
    return classified.select(digits.cast(dtype, strict=False)).to_series()
