"""Which card this is: product, month, commodity and customer class, and the id they make."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from tariffs.catalogue.cards import Card
from tariffs.errors import SettleError
from warehouse.intake.card_import.doubts import Doubts
from warehouse.intake.card_import.text import flatten

_FRENCH = "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre"
_DUTCH = "januari februari maart april mei juni juli augustus september oktober november december"
_MONTHS = {name: n for names in (_FRENCH, _DUTCH) for n, name in enumerate(names.split(), 1)}
_MONTH = rf"\b(?P<month>{'|'.join(_MONTHS)}) (?P<year>20\d\d)"
_CLASS = r"(?P<class>residenti|profession|zakelijk)"
_NAME = r"(?P<name>\b(?:bolt|plenty)(?: (?!bolt\b|plenty\b)[a-z]+){1,3}?)"
_TITLES = (
    rf"{_NAME} - (?:electricite|elektriciteit|gaz|gas|aardgas)\b",
    rf"{_NAME} {_MONTH}",
    # Where the title was a picture, the terms of the discount still name the card.
    rf"contrat {_NAME} au cours du mois d[e'] ?{_MONTH}",
)
PRODUCT_WORDS = {
    "plenty": "Plenty",
    "bolt": "Bolt",
    **dict.fromkeys(("variable", "variabel"), "Variable"),
    **dict.fromkeys(("fixe", "fix", "vast", "fixed"), "Fixed"),
    "online": "Online",
}
KNOWN_PRODUCT = rf"(bolt(?: (?:{'|'.join(PRODUCT_WORDS)})\b)+)"


@dataclass(frozen=True)
class Stated:
    """What the user says of the card. It wins over the text."""

    id: str | None = None
    product: str | None = None
    month: str | None = None
    customer_class: str | None = None


@dataclass(frozen=True)
class Heading:
    product: str
    month: str
    commodity: str
    customer_class: str
    with_vat: bool

    def sibling(self, name: str) -> "Heading":
        """Another product of the same month, for the same customers."""
        return replace(self, product=_product(name, self.commodity))


def read_heading(text: str, stated: Stated, doubts: Doubts) -> Heading:
    if not re.search(r"belpex|\bttf\b|c€", text):
        raise SettleError("this is not a tariff card.", "Give one of Bolt's cards, as PDF or text.")
    commodity = "gas" if re.search(r"\bttf\b|m3/h", text) else "electricity"
    titles = [title for pattern in _TITLES if (title := re.search(pattern, text))]
    dated = re.search(rf"{_MONTH} ?[-/] ?{_CLASS}", text)
    with_vat = _with_vat(text)

    name = flatten(stated.product) if stated.product else titles[0]["name"] if titles else None
    if not name:
        raise SettleError("the product's name was not found.", "Give it with --product.")
    if not PRODUCT_WORDS.keys() >= set(name.split()):
        problem = f"{name.title()} is not a product that Settle knows. Compare the card's terms."
        doubts.block("product", problem)

    months = [dated, *(title for title in titles if "month" in title.groupdict())]
    month = stated.month or next((f"{m['year']}-{_MONTHS[m['month']]:02}" for m in months if m), "")
    if not month:
        raise SettleError("the card's month was not found.", "Give it with --month.")

    customer_class = stated.customer_class
    if not customer_class and dated:
        customer_class = "household" if dated["class"] == "residenti" else "business"
    if not customer_class:
        customer_class = "household" if with_vat else "business"
        basis = "with" if with_vat else "without"
        problem = f"not printed; taken as {customer_class}, since prices are {basis} VAT."
        doubts.note("customer_class", problem)
    return Heading(_product(name, commodity), month, commodity, customer_class, with_vat)


def _with_vat(text: str) -> bool:
    """The first label is that of the prices. Formulas have their own, after their unit."""
    prices = re.sub(r"€/mwh+ ?[,-] ?(?:htva|excl\.? btw)", "", text)
    label = re.search(r"\b(?:(ttc|tvac|incl\.? btw)|htva|excl\.? btw)\b", prices)
    if not label:
        remedy = "Import the whole card, or write the card file yourself."
        raise SettleError("the card does not say whether its prices include VAT.", remedy)
    return bool(label[1])


def _product(name: str, commodity: str) -> str:
    words = [PRODUCT_WORDS.get(word, word.title()) for word in name.split()]
    return " ".join(words + ["gas"] * (commodity == "gas"))


def card_id(heading: Heading, known: Mapping[str, Card]) -> str:
    """The id that this card already has, else product, `business` if it is, and month."""
    identity = (heading.product, heading.month, heading.commodity, heading.customer_class)
    for card in known.values():
        if (card.product, card.month, card.commodity, card.customer_class) == identity:
            return card.id
    product = "-".join(re.findall("[a-z0-9]+", heading.product.lower().removeprefix("bolt ")))
    short = f"{product}-{heading.month}"
    if heading.customer_class == "household" and short not in known:
        return short
    return f"{product}-{heading.customer_class}-{heading.month}"
