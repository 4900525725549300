"""The promises, checked against what left the house and against a fresh home."""

from collections import defaultdict
from hashlib import sha256

import polars as pl

from tests.promises.nights.office import require_none

_KEYS = {"bills": ["number"], "lines": ["number", "position"], "reminders": ["number"]}
# What a lost document must say, if its number comes back.
_FACE = {
    "bills": ["kind", "customer_id", "ean", "period_start", "period_end", "total_eur"],
    "reminders": ["kind", "customer_id", "bill", "total_due_eur"],
}


class Sent:
    """Every document, letter and file that a home has shown. It outlives a lost home."""

    def __init__(self):
        self.tables, self._files = {}, {}
        self._lost = {name: [] for name in _FACE}

    def take(self, office):
        """Checks the home against all that went before, and gives the new bills."""
        new = {name: self._grow(name, office.table(name)) for name in _KEYS}
        bills, letters = self.tables["bills"], self.tables["reminders"]
        for name, face in _FACE.items():
            # Lost ones count: their numbers leave no gap, and go to no other document.
            every = pl.concat([*self._lost[name], self.tables[name]])
            _check_series(every.select("number", "issued_on", *face).unique().sort("number"))
        require_none(
            letters.filter(pl.struct("bill", "kind").is_duplicated())
            .select("number", "bill", "kind")
            .rows(),
            "No letter goes out twice",
        )
        sums = new["lines"].group_by("number").agg(pl.sum("amount_eur"))
        require_none(
            new["bills"]
            .join(sums, on="number", how="left")
            .filter(pl.col("net_eur").ne_missing(pl.col("amount_eur")))
            .select("number", "net_eur", "amount_eur")
            .rows(),
            "A document is the sum of its lines",
        )
        require_none(
            new["bills"]
            .filter(kind="correction")
            .join(bills, left_on=["corrects", "ean"], right_on=["number", "ean"], how="anti")
            .select("number", "corrects")
            .rows(),
            "A correction cites a document of its connection",
        )
        require_none(self._changed_files(office), "A file in the outbox never changes")
        return new["bills"]

    def go_back_to(self, tables):
        """Expects no more than these tables of a backup, and gives the bills that are lost."""
        for name, lost in self._lost.items():
            lost.append(self.tables[name].join(tables[name], on="number", how="anti"))
        self.tables = dict(tables)
        return self._lost["bills"][-1]

    def last_numbers(self):
        numbers = pl.concat(self.tables[name]["number"] for name in ("bills", "reminders"))
        return list({number.rstrip("0123456789"): number for number in numbers.sort()}.values())

    def _grow(self, name, now):
        key = _KEYS[name]
        before, now = self.tables.get(name, now.clear()), now.sort(key)
        kept = now.join(before, on=key, how="semi", maintain_order="left")
        if not kept.equals(before):
            require_none(_differences(before, kept, key), f"Issued {name} never change")
        self.tables[name] = now
        return now.join(before, on=key, how="anti", maintain_order="left")

    def _changed_files(self, office):
        for path in (office.root / "outbox").glob("[!.]*.*"):
            stamp, digest = self._files.get(path.name, (None, None))
            if stamp != (now := path.stat().st_mtime_ns):
                self._files[path.name] = now, sha256(path.read_bytes()).digest()
                if digest not in (None, self._files[path.name][1]):
                    yield path.name


def _differences(before, after, key):
    now = after.rows_by_key(key, named=True, include_key=True)
    for name, [then] in before.rows_by_key(key, named=True, include_key=True).items():
        rows = now.get(name, [])
        if len(rows) != 1:
            yield f"{name} is there {len(rows)} times"
        elif changed := {c: (v, rows[0][c]) for c, v in then.items() if rows[0][c] != v}:
            yield f"{name}: {changed}"


def _check_series(documents):
    series = pl.col("number").str.extract(r"^(\D+)")
    serial = pl.col("number").str.extract(r"(\d+)$").cast(pl.Int64)
    rows = documents.select(
        "number",
        "issued_on",
        in_place=serial == pl.int_range(1, pl.len() + 1).over(series),
        before=pl.col("issued_on").shift().over(series),
    )
    require_none(rows.filter(~pl.col("in_place"))["number"], "Numbers have no gaps or doubles")
    require_none(
        (
            f"{number} is dated {day}, and the one before it {before}"
            for number, day, _, before in rows.filter(pl.col("issued_on") < pl.col("before")).rows()
        ),
        "Dates never run backwards",
    )


def check_rerun(world):
    letters = world.sent.tables["reminders"].height
    again = world.issue("run", "--as-of", world.day)
    require_none(again.select("number", "kind", "ean").rows(), "A rerun issues nothing")
    require_none(world.sent.tables["reminders"]["number"][letters:], "A rerun sends no letter")


def check_held(world):
    """Once all late files are in, only the meter that never reports holds bills."""
    silent = {each.ean for each in world.book if each.read == "never"}
    held = world.office.table("held")
    require_none(silent - set(held["ean"]), "Missing reads hold a bill")
    require_none(
        silent & set(world.sent.tables["bills"]["ean"]), "Missing reads are not billed as zero"
    )
    others = held.filter(~pl.col("ean").is_in(silent))
    require_none(
        others.select("ean", "period_start", "reason").rows(), "A bill with all its input goes out"
    )


def check_same_amounts(world, other, how):
    estimated = [each.ean for each in world.book if each.has_estimated_advances]
    ours, theirs = _amounts(world.office, estimated), _amounts(other, estimated)
    require_none(
        (
            f"{' '.join(key)}: {ours[key]} night by night, {theirs[key]} {how}"
            for key in sorted({*ours, *theirs})
            if ours[key] != theirs[key]
        ),
        f"Night by night or {how}, the amounts are the same",
    )
    ours, theirs = (
        set(each.table("held").select("ean", "period_start", "period_end", "kind").rows())
        for each in (world.office, other)
    )
    require_none(ours ^ theirs, f"Night by night or {how}, the same bills are held")


def _amounts(office, estimated):
    """Per connection, customer and component, before VAT."""
    # An estimate depends on the day it was made, so those advances are counted, not summed.
    is_estimate = pl.col("ean").is_in(estimated) & (pl.col("component") == "advance")
    standing = pl.when(pl.col("reverses").is_null()).then(1).otherwise(-1)
    sums = (
        office.table("lines")
        # When an adjustment goes out depends on when it came, so those have a check of their own.
        .filter(pl.col("component") != "adjustment")
        # The VAT-free cent that rounds off some advances.
        .filter(~(is_estimate & (pl.col("vat_rate") == 0)))
        .group_by("ean", "customer_id", "component")
        .agg(pl.when(is_estimate).then(standing).otherwise("amount_eur").sum())
    )
    return defaultdict(int, {row[:3]: row[3] for row in sums.iter_rows()})
