"""What follows a cancellation: its files, and the orders and letters that it leaves behind."""

from collections.abc import Iterator

import polars as pl

from tariffs.receivables.books import CHARGES
from tariffs.receivables.overtaken import in_words, overtaken
from warehouse.delivery.documents.outbox import render_pending
from warehouse.delivery.receivables.store import books_of
from warehouse.home.folder import Home


def follow_up(home: Home, notes: pl.DataFrame) -> Iterator[str]:
    """Renders the credit notes, and gives what the one who cancelled must know."""
    for note, original, total in notes.select("number", "corrects", "total_eur").rows():
        yield f"Issued {note} for EUR {total}: it cancels {original}."
    yield from map(str, render_pending(home).failures)
    customer_id = notes["customer_id"][0]
    books = books_of(home, customer_id)
    yield from map(in_words, overtaken(books).filter(customer_id=customer_id).iter_rows(named=True))
    letters = books.charged.join(notes.select(bill="corrects"), on="bill")
    for letter, *charges in letters.select("number", *CHARGES).rows():
        if charged := sum(charges):
            remedy = f"`settle waive {letter}` drops it."
            yield f"{letter} charged EUR {charged} for paying late: {remedy}"
    yield "The next run bills that period anew, from the facts then known."
