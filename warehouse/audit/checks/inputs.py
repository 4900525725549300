"""Checks on what the user delivered: files, contract rows, cards and rates."""

from datetime import timedelta

import polars as pl

from tariffs.checks.cards import check_card
from tariffs.checks.contracts import on_other_class, split_accounts
from tariffs.checks.rates import running_out
from tariffs.wording import counted
from warehouse.audit.checks.finding import MOST_NAMED, Finding, Subject
from warehouse.intake import inbox
from warehouse.intake.tariff_files import SUFFIXES, own_files, own_rates
from warehouse.store.records import contracts

_USUAL_SUFFIXES = 3


def no_refused_files(subject: Subject) -> Finding:
    """No refused file is waiting in the inbox."""
    waiting = [each.signature for each in inbox.waiting(subject.home)]
    # A refused delivery is on record as its signature, followed by that of the reader.
    delivery = pl.col("delivery").str.head(len(waiting[0]) if waiting else 0)
    refused = (
        subject.records.files()
        .filter(delivery.is_in(waiting), status="refused")
        .unique("name", keep="last", maintain_order=True)
    )
    return Finding.of(refused.select("name", "reason").collect(), lambda row: row["reason"])


def rows_readable(subject: Subject) -> Finding:
    """Every contract row could be read, or has been put right since."""
    problems = contracts.problems(subject.records).drop("file")
    return Finding.of(problems, lambda row: f"{row['reason']} {row['remedy']}")


def cards_fit_customers(subject: Subject) -> Finding:
    """No current or future contract puts a household on a business card, or the reverse."""
    return Finding.of(
        on_other_class(contracts.current(subject.records), subject.tariffs, subject.as_of),
        lambda row: (
            f"{row['ean']} from {row['start']}: {row['customer_id']} is a {row['customer_class']} "
            f"on the {row['card_class']} card {row['card']}."
        ),
        "Load the row again with the right card or customer_class, which sets VAT and excise.",
        most=MOST_NAMED,
    )


def accounts_pay_as_one(subject: Subject) -> Finding:
    """The connections of an account have one customer, one IBAN and one way to pay."""
    return Finding.of(
        split_accounts(contracts.current(subject.records), subject.as_of),
        lambda row: f"The contracts of account {row['account']} differ in {row['differs']}.",
        "They get a PDF and a payment each, until their rows agree.",
        most=MOST_NAMED,
    )


def no_unread_files(subject: Subject) -> Finding:
    """Every file in cards/ and rates/ is read."""
    home, unread = subject.home, []
    for name, suffixes in SUFFIXES.items():
        folder, read = home.root / name, set(own_files(home, name))
        for path in sorted(set(folder.rglob("*")) - read):
            # A tilde ends an editor's copy of a file that is read.
            if path.is_dir() or inbox.is_ignored(path.relative_to(folder)) or path.name[-1] == "~":
                continue
            steps = [] if path.parent == folder else [f"move it to {name}/ itself"]
            if path.suffix.lower() not in suffixes:
                steps.append(f"save it as {' or '.join(suffixes[:_USUAL_SUFFIXES])}")
            place = home.place(path).encode(errors="replace").decode()
            unread.append((place, f"To use it, {' and '.join(steps)}."))
    return Finding.of(
        pl.DataFrame(unread, {"file": pl.String, "remedy": pl.String}, orient="row"),
        lambda row: f"{row['file']} is not read. {row['remedy']}",
        "Keep other files elsewhere.",
        most=MOST_NAMED,
    )


def own_rates_usable(subject: Subject) -> Finding:
    """No rate in rates/ is refused or doubted, or names an operator almost like one in use."""
    found = [f"{each.problem} {each.remedy}" for each in subject.tariffs.doubts]
    own = [entry for entry in own_rates(subject.home) if entry[0].area in subject.tariffs.regions]
    if own:
        book = contracts.current(subject.records)
        named = set(book.select(pl.col("operator").unique()).collect().to_series())
        # A sheet of all operators is ordinary. A name that only resembles one in use is not.
        found += [
            f"{place}: no contract has the operator {rate.area}. Did you mean {meant}?"
            for rate, place in own
            for meant in sorted(named)
            if rate.area not in named and rate.area.startswith(f"{meant}_")
        ]
    return Finding.of(pl.DataFrame({"rate": found}, {"rate": pl.String}), lambda row: row["rate"])


def printed_prices_follow(subject: Subject) -> Finding:
    """Each card's printed prices follow from its formula, index and VAT."""
    wrong = [
        (card.id, str(price))
        for card in subject.tariffs.cards.values()
        for price in check_card(card)
        if not price.agrees
    ]
    return Finding.of(
        pl.DataFrame(wrong, {"card": pl.String, "price": pl.String}, orient="row"),
        lambda row: f"Card {row['card']}, {row['price']}.",
        "Compare its file in cards/ with the printed card; `settle card check` shows the working.",
    )


def rates_ahead(subject: Subject) -> Finding:
    """No rate of a supplied area is carried on, or ends within `[checks] rates_ahead_days`."""
    months = subject.tariffs.rules.carry_rates_months
    day = subject.as_of + timedelta(days=subject.limits.rates_ahead_days)
    return Finding.of(
        running_out(contracts.current(subject.records), subject.tariffs, subject.as_of, day),
        lambda row: (
            f"From {row['valid_until']} there is no {row['commodity']} rate in {row['area']} "
            f"for {row['components']}."
        ),
        "Fill in `settle export rates --template` and put it in rates/. Until then "
        + (
            f"bills are provisional for {counted(months, 'month')}, or held."
            if months
            else "those bills are held."
        ),
    )
