"""Checking and importing tariff cards."""

import json
import re
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING

import click

from pipelines.cli.commands._options import optional_home, say
from pipelines.cli.group import main
from tariffs.errors import SettleError

if TYPE_CHECKING:
    from collections.abc import Iterator

    from tariffs.catalogue.cards import Card
    from tariffs.catalogue.tariff_set import TariffSet
    from warehouse.home.folder import Home
    from warehouse.intake.card_import import Imported


@main.group("card")
def card_command() -> None:
    """Check tariff cards, or import a new one."""


def _tariffs(home: "Home | None") -> "TariffSet":
    from tariffs.catalogue.tariff_set import TariffSet
    from warehouse.intake.tariff_files import load_tariffs

    return load_tariffs(home) if home else TariffSet.shipped()


@card_command.command("check")
@click.argument("card", required=False)
def check(card: str | None) -> None:
    """Recompute a card's printed prices from its formula, index and VAT.

    CARD is an id or a card file; without it, every card is checked. Exits 1 if a price is off
    by more than rounding. Needs no home.
    """
    from tariffs.checks.cards import check_card

    cards = _named_cards(card)
    for each in cards:
        _show_check(each)
    prices = [(each.id, price) for each in cards for price in check_card(each)]
    if wrong := [f"{card_id}, {price}" for card_id, price in prices if not price.agrees]:
        count = f"{len(wrong)} of {len(prices)} printed prices do not follow from their formula."
        raise SettleError("\n  ".join([count, *wrong]), "\nCompare the file with the printed card.")
    say(f"All {len(prices)} printed prices agree." if prices else "Nothing was checked.")


def _named_cards(name: str | None) -> "list[Card]":
    from tariffs.catalogue.cards import parse_card
    from warehouse.home.folder import read_text

    if name and Path(name).is_file():
        return [parse_card(read_text(Path(name)), name)]
    cards = _tariffs(optional_home(must_exist=True)).cards
    if name and name not in cards:
        raise SettleError(f"{name} is no card and no file.", f"The cards are {', '.join(cards)}.")
    return [cards[name]] if name else list(cards.values())


def _show_check(card: "Card") -> None:
    from tariffs.checks.cards import check_card, remarks

    click.echo(f"{card.id}: {card.product}, {card.customer_class}, {card.month}")
    for remark in remarks(card):
        click.echo(f"  {remark}")
    rows = [
        (
            price.name,
            str(price.printed.cents_per_kwh),
            "ok" if price.agrees else "MISMATCH",
            price.working,
        )
        for price in check_card(card)
    ]
    if rows:
        _table(("c/kWh", "printed", "", "recomputed"), rows, numeric={1})
    else:
        click.echo("  The file lists no printed prices, so its formula is not checked.\n")


def _table(header: tuple[str, ...], rows: list, numeric: set[int]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        cells = [
            cell.rjust(widths[n]) if n in numeric else cell.ljust(widths[n])
            for n, cell in enumerate(row)
        ]
        click.echo("  " + "  ".join(cells).rstrip())
    click.echo()


def _month(_: click.Context, __: click.Parameter, value: str | None) -> str | None:
    if value is not None and not re.fullmatch(r"20\d\d-(0[1-9]|1[0-2])", value):
        raise click.BadParameter(f"{value!r} is not a month like 2026-07.")
    return value


@card_command.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the card and the findings as JSON.")
@click.option("--force", is_flag=True, help="Replace a card with the same id.")
@click.option("--dry-run", is_flag=True, help="Write nothing.")
@click.option("--id", "card_id", help="Default: made of product, class and month.")
@click.option("--product", help="Such as 'Bolt Variable', if the text lacks it.")
@click.option("--month", callback=_month, help="Such as 2026-07, if the text lacks it.")
@click.option("--customer-class", type=click.Choice(["household", "business"]))
def import_(
    file: Path,
    as_json: bool,
    force: bool,
    dry_run: bool,
    card_id: str | None,
    **stated: str | None,
) -> None:
    """Turn one of Bolt's cards, PDF or text, into a card file in the home.

    Lists what it doubts, and where the card's tables differ from the dated rates. A card that
    cannot be billed as read is written as a draft, and the command exits 1.
    """
    from warehouse.intake.card_import import Stated, import_card, save_card

    home = optional_home(must_exist=not dry_run)
    tariffs = _tariffs(home)
    imported = import_card(file, tariffs, Stated(id=card_id, **stated))
    if as_json:
        click.echo(json.dumps(imported.summary(), indent=2, default=str))
    else:
        _show_import(imported)
    if home is None or dry_run:
        say("Nothing was written." if dry_run else "Nothing was written: name a home with --home.")
    elif path := save_card(home, imported, tariffs, force=force):
        say(f"Wrote {path}.")
    else:
        say(f"The home already has this card, as {imported.card.id}.")
    if not imported.billable:
        figures = ", ".join(dict.fromkeys(d.figure for d in imported.doubts if d.blocks))
        remedy = "\nCorrect the draft, run `settle card check` on it, and take .draft off its name."
        raise SettleError(f"{imported.card.id} cannot be billed as read: {figures}.", remedy)


def _imported_terms(card: "Card") -> "Iterator[str]":
    """What no printed price confirms, for the reader to hold against the card."""
    if card.minimum_fee_months:
        yield f"A leaver pays it for at least {card.minimum_fee_months} months."
    if card.term_months:
        yield f"Term: {card.term_months} months, then {card.next_card}."
    if card.index_period == "day":
        yield "Each gas day is priced at its own TTF."
    if not (discount := card.discount):
        return
    yield f"Discount, in {', '.join(region.title() for region in discount.regions)}:"
    if discount.lump_eur:
        basis = "with" if discount.lump_vat_included else "without"
        yield f"  EUR {discount.lump_eur} {basis} VAT, after {discount.after_months} months"
    if discount.eur_per_mwh:
        yield f"  EUR {discount.eur_per_mwh} per MWh used, ex VAT, for {discount.for_months} months"
    if bonus := discount.injection_bonus_eur_per_kwh:
        yield f"  EUR {bonus} per kWh injected, up to {discount.injection_bonus_cap_kwh} kWh"


def _show_import(imported: "Imported") -> None:
    card = imported.card
    _show_check(card)
    basis = f"with {card.vat_included:.0%} VAT" if card.vat_included else "without VAT"
    click.echo(f"Subscription: EUR {card.subscription_eur_per_month} a month, {basis}.")
    click.echo("".join(f"{line}\n" for line in _imported_terms(card)))
    for title, blocks in (("To resolve", True), ("Notes", False)):
        said = (f"{d.figure}: {d.problem}" for d in imported.doubts if d.blocks == blocks)
        if lines := [
            fill(each, 100, initial_indent="  ", subsequent_indent="    ") for each in said
        ]:
            click.echo("\n".join([f"{title}:", *lines, ""]))
    differing = [rate for rate in imported.differences if rate.ours is not None]
    unknown = len(imported.differences) - len(differing)
    click.echo(
        f"Of {len(imported.rates)} network and levy figures, {len(differing)} differ from the "
        f"dated rates and {unknown} have no rate on {card.first_day}. No rate was changed."
    )
    rows = [
        (r.component, r.area, r.variant, str(r.printed), str(r.ours), r.unit) for r in differing
    ]
    if rows:
        _table(("component", "area", "variant", "card", "ours", basis), rows, numeric={3, 4})
