"""From all loaded statements to each movement once, and the days that they cover."""

from collections import Counter, defaultdict
from datetime import date, timedelta
from typing import Any

import polars as pl

_Row = dict[str, Any]
_STATEMENT = ["file", "statement"]
_FIRST_PAGE = ["first_file", "first_statement"]
_SWAP = dict(zip(_STATEMENT + _FIRST_PAGE, _FIRST_PAGE + _STATEMENT, strict=True))
_SAME_STATEMENT = ["account", "last_day", "opening_eur", "closing_eur"]
_COVERAGE = pl.Schema(
    {"account": pl.String, "first_day": pl.Date, "last_day": pl.Date, "resumes_on": pl.Date}
)


def each_once(statements: pl.DataFrame, payments: pl.DataFrame) -> pl.DataFrame:
    """The movements, without those that another statement tells again, with a `payment_id`.

    Two payments can be alike in every field, and layouts share no id. What tells a repeat from a
    second payment is the account's balance around it.
    """
    sizes = payments.group_by(_STATEMENT).agg(
        pl.len(),
        prints=pl.col("fingerprint").sort().str.join(),
        told=pl.col("costs_eur").count() + pl.col("documents").count(),
    )
    # A repeat that says more about its movements is taken only if it leaves their ids as they are.
    distinct = _with_first_page(
        statements.join(sizes, on=_STATEMENT)
        .sort(-pl.col("len").cast(pl.Int64), *_STATEMENT)
        .filter(pl.col("prints") == pl.col("prints").first().over(_SAME_STATEMENT))
        .drop("prints")
        .sort("told", descending=True, maintain_order=True)
        .unique(_SAME_STATEMENT, keep="first")
    )
    # Pages are compared with other statements as the one statement that they make up.
    payments = payments.join(distinct.select(*_STATEMENT, *_FIRST_PAGE), on=_STATEMENT)
    payments = payments.rename(_SWAP)
    days = _days(distinct, payments)
    contested = pl.len().over("account", "booked_on") > 1
    repeats = [
        (day["file"], day["statement"], day["booked_on"])
        for _, rivals in days.filter(contested).group_by("account", "booked_on")
        for day in _repeats(rivals, payments)
    ]
    key = days.select(*_STATEMENT, "booked_on")
    kept = key.join(pl.DataFrame(repeats, key.schema, orient="row"), on=key.columns, how="anti")
    once = payments.join(kept, on=key.columns, how="semi").rename(_SWAP)
    once = once.sort("booked_on", *_FIRST_PAGE, *_STATEMENT, "position").drop(_FIRST_PAGE)
    return with_ids(once)


def with_ids(movements: pl.DataFrame) -> pl.DataFrame:
    """Counts each fingerprint in row order. It is short, so unlike movements can share one."""
    occurrence = running_sum(movements.select("fingerprint", one=1), "fingerprint", "one")
    return movements.with_columns(payment_id=pl.format("P{}-{}", "fingerprint", pl.lit(occurrence)))


def _with_first_page(statements: pl.DataFrame) -> pl.DataFrame:
    """A page goes on in the statement that opens with its balance. Adds each one's `page` too."""
    statements = statements.sort("last_day", "first_day", *_STATEMENT)
    if not statements["continued"].any():
        return statements.with_columns(first_file="file", first_statement="statement", page=1)
    rows, opening = statements.to_dicts(), defaultdict(list)
    for index, row in enumerate(rows):
        opening[row["account"], row["opening_eur"]].append(index)
    before: dict[int, int] = {}

    def back_from(index: int) -> list[int]:
        pages = [index]
        while pages[-1] in before:
            pages.append(before[pages[-1]])
        return pages

    for index, row in enumerate(rows):
        for other in opening[row["account"], row["closing_eur"]] if row["continued"] else ():
            is_free = other not in before and other not in back_from(index)
            if is_free and rows[other]["last_day"] >= row["last_day"]:
                before[other] = index
                break
    for index, row in enumerate(rows):
        first = rows[(pages := back_from(index))[-1]]
        row.update(first_file=first["file"], first_statement=first["statement"], page=len(pages))
    return pl.DataFrame(
        rows, {**statements.schema, **dict.fromkeys([*_FIRST_PAGE, "page"], pl.Int32)}
    )


def _whole(statements: pl.DataFrame) -> pl.DataFrame:
    """Pages as one statement. Until its last page is in, it proves nothing about any day."""
    pages = _with_first_page(statements).sort("page")
    ends = pl.col("last_day", "closing_eur", "continued").last()
    starts = pl.col(*_STATEMENT, "account", "layout", "sequence", "opening_eur").first()
    joined = pages.group_by(_FIRST_PAGE).agg(starts, ends, pl.min("first_day"))
    return joined.filter(~pl.col("continued").fill_null(False))


def running_sum(frame: pl.DataFrame, group: str, value: str) -> pl.Series:
    """`cum_sum().over(group)`, in a fraction of its memory when most groups have one row."""
    total = pl.col(value).cum_sum()
    opens = pl.col(group).ne_missing(pl.col(group).shift())
    before = pl.when(opens).then(total - pl.col(value)).forward_fill()
    ordered = frame.with_row_index().sort(group, "index")
    return ordered.select((total - before).sort_by("index")).to_series()


def _days(statements: pl.DataFrame, payments: pl.DataFrame) -> pl.DataFrame:
    """One row per statement and booking day, with the balance before and after."""
    moved = pl.col("moved")
    return (
        payments.group_by(*_STATEMENT, "booked_on")
        .agg(pl.len(), moved=pl.col("amount_eur").sum())
        .join(statements.select(*_STATEMENT, "account", "opening_eur"), on=_STATEMENT)
        .sort(*_STATEMENT, "booked_on")
        .with_columns(after=pl.col("opening_eur") + moved.cum_sum().over(_STATEMENT))
        .with_columns(before=pl.col("after") - moved)
    )


def _repeats(rivals: pl.DataFrame, payments: pl.DataFrame) -> list[_Row]:
    """Of several accounts of one day, the fullest counts, and those that join on to it."""
    that_day = payments.filter(booked_on=rivals["booked_on"][0])
    waiting = rivals.sort("len", "file", "statement", descending=True).to_dicts()
    for day in waiting:
        own = that_day.filter(file=day["file"], statement=day["statement"])
        day["amounts"] = Counter(own["amount_eur"])
    kept: list[_Row] = []
    repeats: list[_Row] = []
    while waiting:
        joining = next((day for day in waiting if any(_joins(day, one) for one in kept)), None)
        waiting.remove(day := joining or waiting[0])
        same = any((day["before"], day["after"]) == (one["before"], one["after"]) for one in kept)
        overlaps = not joining and any(_overlaps(day, one) for one in kept)
        (repeats if same or overlaps else kept).append(day)
    return repeats


def _joins(day: _Row, other: _Row) -> bool:
    return day["before"] == other["after"] or day["after"] == other["before"]


def _overlaps(day: _Row, other: _Row) -> bool:
    shares_an_end = day["before"] == other["before"] or day["after"] == other["after"]
    return shares_an_end or day["amounts"] < other["amounts"]


def coverage(statements: pl.DataFrame, since: date | None = None) -> pl.DataFrame:
    """Per account, the unbroken run of days from its first statement, or from `since`.

    `resumes_on` is the first day of the statement after a gap.
    """
    order = ("first_day", "last_day", *_STATEMENT)
    ordered = _whole(statements.sort(order).unique(_SAME_STATEMENT, keep="first")).sort(order)
    if since is not None:
        ordered = ordered.filter(pl.col("last_day") >= since)
    rows = []
    for (account,), own in ordered.group_by("account"):
        latest, *waiting = own.iter_rows(named=True)
        first_day = since or latest["first_day"]
        while following := next((one for one in waiting if _follows(latest, one)), None):
            waiting.remove(following)
            if following["last_day"] >= latest["last_day"]:
                latest = following
        later = [one["first_day"] for one in waiting if one["last_day"] > latest["last_day"]]
        rows.append((account, first_day, latest["last_day"], min(later, default=None)))
    return pl.DataFrame(rows, _COVERAGE, orient="row").sort("account")


def _follows(latest: _Row, statement: _Row) -> bool:
    if statement["first_day"] < latest["last_day"]:
        return True
    same_day = statement["first_day"] == latest["last_day"]
    if statement["opening_eur"] != latest["closing_eur"]:
        # The last day told again, in a longer or a corrected statement.
        return same_day and statement["opening_eur"] == latest["opening_eur"]
    # Banks skip days without movements. On an account that is swept to zero every night, only
    # the numbering shows that a skipped day had some.
    before, now = latest["sequence"], statement["sequence"]
    skips_number = statement["layout"] == latest["layout"] and before and now and now > before + 1
    return not (skips_number and statement["first_day"] > latest["last_day"] + timedelta(days=1))
