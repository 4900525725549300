"""Bills that can be calculated, but that a person should look at before they go out.

A doubt is a row with a `bill`, a `reason`, a `remedy`, and a key to release it by: `doubt`.
The key holds the figure that is doubted, so another figure is held again.
"""

import polars as pl


def doubt(rows: pl.DataFrame, key: pl.Expr, reason: pl.Expr, remedy: pl.Expr) -> pl.DataFrame:
    return rows.with_columns(doubt=key, reason=reason, remedy=remedy).select(no_doubts().columns)


def no_doubts() -> pl.DataFrame:
    texts = dict.fromkeys(("doubt", "reason", "remedy"), pl.String)
    return pl.DataFrame(schema={"bill": pl.Int64, **texts})


def correct_or_release(what: str) -> pl.Expr:
    return pl.format(f"Correct {what} or, if they are right, run `settle release {{}}`.", "ean")
