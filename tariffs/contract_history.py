"""What a contracts file does to the rows on record. docs/contracts.md has the rules."""

from dataclasses import dataclass

import polars as pl

from tariffs.contract_timeline import Span, Timeline
from tariffs.facts import of_eans
from tariffs.inputs import (
    CONTRACT_PROBLEMS,
    CONTRACTS,
    REQUIRED_CONTRACT_COLUMNS,
    SENT_CONTRACTS,
    is_ean,
)
from tariffs.periods import END, OPEN_END, START
from tariffs.schema import Table

FORMER_CONTRACTS = Table(
    "former_contracts",
    "One row per stretch that a later row took over, and per customer whose row was withdrawn.",
    {
        **CONTRACTS.columns,
        "taken_on": (pl.Date, "The start of the row that took these days; empty if withdrawn"),
        "is_tail": (pl.Boolean, "They were the last days of the row before that one"),
    },
)
IS_WITHDRAWAL = START.eq_missing(END)
_ENDING = "settle contract end"
IS_AMBIGUOUS_END = pl.col("remedy").str.contains(_ENDING, literal=True)
_CUSTOMER = ["ean", "customer_id"]
_UNTIL = END.fill_null(OPEN_END)
_SPAN = {"start": pl.Date, "end": pl.Date, "row": pl.UInt32, "is_tail": pl.Boolean}


@dataclass(frozen=True)
class Book:
    """`CONTRACTS`, `FORMER_CONTRACTS` and `CONTRACT_PROBLEMS` of some connections."""

    rows: pl.DataFrame
    former: pl.DataFrame
    problems: pl.DataFrame


def revised(book: Book, sent: pl.DataFrame, eans: pl.Series | None = None) -> Book:
    """The book after one table of `SENT_CONTRACTS`. Beyond `eans`, rows only solve problems."""
    if sent.is_empty():
        return book
    own = _completed(book, sent if eans is None else sent.filter(of_eans(eans)))
    unusable = pl.concat([_lacking(own), _intruding(book, own)])
    own = own.join(unusable, on=["ean", "start"], how="anti", maintain_order="left")
    rows, former, questions = _laid(book, own)
    good = sent.join(unusable, on=["ean", "start"], how="anti") if unusable.height else sent
    if "end" in _lacks(sent):
        good = good.update(rows.select("ean", "start", "end"), on=["ean", "start"])
    problems = [_still_open(_unsolved(book.problems, good), rows), unusable, questions]
    return Book(rows, former, pl.concat(problems).unique(maintain_order=True))


def _lacks(sent: pl.DataFrame) -> list[str]:
    return str(sent["lacks"][0]).split() if sent.height else []


def _completed(book: Book, sent: pl.DataFrame) -> pl.DataFrame:
    """The columns that the file lacks, from that customer's nearest row on the connection."""
    kept = [name for name in _lacks(sent) if name != "end"]
    withdrawn = CONTRACTS.conform(book.former.filter(IS_WITHDRAWAL))
    known = pl.concat([book.rows, withdrawn]).select(
        *_CUSTOMER, *kept, since=START, gone=IS_WITHDRAWAL
    )
    since = pl.col("since")
    if kept and known.height:
        nearest = (
            sent.select(*_CUSTOMER, "start", "end")
            .with_row_index("line")
            .join(known, on=_CUSTOMER)
            # A withdrawn row serves only to correct the withdrawal.
            .filter(~pl.col("gone") | IS_WITHDRAWAL)
            .sort(since > START, (START - since).abs())
            .unique("line", keep="first")
            .select("line", *kept)
        )
        sent = sent.drop(kept).with_row_index("line").join(nearest, on="line", how="left")
    return SENT_CONTRACTS.conform(sent)


def _lacking(sent: pl.DataFrame) -> pl.DataFrame:
    names = (pl.when(pl.col(n).is_null()).then(pl.lit(n)) for n in REQUIRED_CONTRACT_COLUMNS)
    rows = sent.with_columns(lacking=pl.concat_str(names, separator=", ", ignore_nulls=True))
    return rows.filter(pl.col("lacking") != "", ~IS_WITHDRAWAL).select(
        *_CUSTOMER,
        "start",
        reason=pl.format(
            "{}: the file has no column {}, and customer {} has no row on this connection "
            "to take that from.",
            *("place", "lacking", "customer_id"),
        ),
        remedy=pl.lit(
            "Correct the customer or send the whole row, or withdraw it with an end equal to "
            "its start."
        ),
    )


def _intruding(book: Book, sent: pl.DataFrame) -> pl.DataFrame:
    """A mere change, such as a leaver's new account, must not put the next customer out."""
    lacks = _lacks(sent)
    if "end" not in lacks or not set(lacks) & set(REQUIRED_CONTRACT_COLUMNS):
        return CONTRACT_PROBLEMS.empty()
    rows = book.rows.select("ean", other="customer_id", since=START, until=_UNTIL)
    is_own = pl.col("other") == pl.col("customer_id")
    return (
        sent.drop_nulls(REQUIRED_CONTRACT_COLUMNS)
        .join(rows, on="ean")
        .filter(pl.col("until") > START)
        .filter(~is_own, ~(is_own & (pl.col("since") <= START)).any().over("ean", "start"))
        .sort("ean", "start", "since")
        .unique(["ean", "start"], keep="first", maintain_order=True)
        .select(
            *_CUSTOMER,
            "start",
            reason=pl.format(
                "{}: customer {} is not supplied on {}, and this change would take the days of "
                "customer {}.",
                *("place", "customer_id", "start", "other"),
            ),
            remedy=pl.lit(
                "If the customer moves in, send the whole row. If not, withdraw it with an end "
                "equal to its start, and send the change with a day on which they were supplied."
            ),
        )
    )


def _laid(book: Book, sent: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The rows, the former rows, and the ends that are ambiguous."""
    has_ends = "end" not in _lacks(sent)
    new = CONTRACTS.conform(sent)
    # Most rows of a large file are of a new connection, or are sent again as they were.
    known = of_eans(book.rows["ean"]) | of_eans(book.former["ean"])
    is_plain = ~known & ~IS_WITHDRAWAL.any().over("ean") & (has_ends | (pl.len().over("ean") == 1))
    fresh, rest = new.filter(is_plain), new.with_columns(sent["place"]).filter(~is_plain)
    other = rest.join(book.rows, on=list(CONTRACTS.columns), how="anti", nulls_equal=True)
    ending = rest.join(
        book.former, left_on=["ean", "end"], right_on=["ean", "taken_on"], how="semi"
    )
    changing = of_eans(pl.concat([other["ean"], ending["ean"]]))
    rest = rest.filter(changing).sort("ean", "start")
    if rest.is_empty():
        rows = pl.concat([book.rows, fresh]).sort("ean", "start")
        return rows, book.former, CONTRACT_PROBLEMS.empty()
    taken = book.former.filter(changing, ~IS_WITHDRAWAL)
    parts = [book.rows.filter(changing), taken, rest]
    facts = pl.concat(parts, how="diagonal").with_row_index("row")
    timelines = {ean: Timeline() for ean in rest["ean"]}
    news: dict[str, list[Span]] = {ean: [] for ean in timelines}
    columns = (START, _UNTIL, "customer_id", "row", pl.col("is_tail").fill_null(False))
    for ean, place, taken_on, *span in facts.select("ean", "place", "taken_on", *columns).rows():
        if place:
            news[ean].append(Span(*span))
        elif taken_on:
            timelines[ean].taken.setdefault(taken_on, []).append(Span(*span))
        else:
            timelines[ean].rows.append(Span(*span))
    questions = [
        _question(ean, facts["place"][ended.row], ended, alive)
        for ean, timeline in timelines.items()
        for ended, alive in timeline.revise(news[ean], has_ends=has_ends)
    ]
    laid = pl.DataFrame(
        [
            (span.start, span.end, span.row, span.is_tail, day)
            for timeline in timelines.values()
            for day, spans in [(None, timeline.rows), *timeline.taken.items()]
            for span in spans
        ],
        {**_SPAN, "taken_on": pl.Date},
        orient="row",
    )
    laid = laid.join(
        facts.drop("start", "end", "is_tail", "taken_on"), on="row", maintain_order="left"
    ).with_columns(end=pl.when(END < OPEN_END).then(END))
    in_force = CONTRACTS.conform(laid.filter(pl.col("taken_on").is_null()))
    rows = pl.concat([book.rows.filter(~changing), fresh, in_force]).sort("ean", "start")
    withdrawals = pl.concat(
        [
            book.former.filter(IS_WITHDRAWAL),
            FORMER_CONTRACTS.pad(rest.drop("place").filter(IS_WITHDRAWAL).drop_nulls("name")),
        ]
    )
    former = [
        book.former.filter(~changing, ~IS_WITHDRAWAL),
        FORMER_CONTRACTS.conform(laid.drop_nulls("taken_on")),
        withdrawals.unique(_CUSTOMER, keep="last").join(rows, on=_CUSTOMER, how="anti"),
    ]
    return rows, pl.concat(former), pl.DataFrame(questions, CONTRACT_PROBLEMS.schema, orient="row")


def _question(ean: str, place: str, ended: Span, alive: Span) -> tuple[object, ...]:
    """It bears the start of the row that lives on, so that the same file again is no answer."""
    return (
        *(ean, ended.customer, alive.start),
        f"{place}: the row ends on {ended.end}, but a later row of customer {ended.customer} "
        f"goes on from {alive.start}. It is not clear whether the customer leaves.",
        f"If the customer leaves, run `{_ENDING} {ean} --on {ended.end}`. If not, send the "
        f"row that covers {alive.start} again. `settle contract show {ean}` lists the rows.",
    )


def _still_open(problems: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """An end is no longer ambiguous once the customer has no later days."""
    if not problems.select(IS_AMBIGUOUS_END.any()).item():
        return problems
    last = rows.group_by(_CUSTOMER).agg(until=_UNTIL.max())
    return (
        problems.join(last, on=_CUSTOMER, how="left", maintain_order="left")
        .filter(~IS_AMBIGUOUS_END | (pl.col("until") > START))
        .drop("until")
    )


def is_nameless(problems: pl.DataFrame) -> pl.Expr:
    invalid = [each for each in problems["ean"].drop_nulls().unique() if not is_ean(each)]
    return pl.col("ean").is_null() | of_eans(pl.Series(invalid, dtype=pl.String))


def _unsolved(open_problems: pl.DataFrame, good: pl.DataFrame) -> pl.DataFrame:
    """A good row solves the bad row that it stands in for, and no other."""
    if open_problems.is_empty():
        return open_problems
    problems = open_problems.with_row_index("problem")
    rows = good.select("ean", "customer_id", since=START, until=_UNTIL)
    same_start = START.is_null() | (START == pl.col("since"))
    same_customer = pl.col("customer_id").eq_missing(pl.col("customer_id_right"))
    takes_its_days = same_customer & START.is_between("since", "until", closed="left")
    # Without a valid EAN, only the customer and the start tell which row was meant.
    nameless = problems.filter(is_nameless(problems))
    solved = (
        problems.join(rows, on="ean").filter(same_start | takes_its_days),
        nameless.join(rows, on="customer_id").filter(same_start),
        nameless.filter(pl.col("customer_id").is_null(), pl.lit(good.height > 0)),
    )
    numbers = pl.concat(each.select("problem") for each in solved)
    return problems.join(numbers, on="problem", how="anti", maintain_order="left").drop("problem")
