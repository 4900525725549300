"""Names, addresses and accounts as they are printed."""

import re
from typing import NamedTuple

from stdnum import iban

from warehouse.delivery.documents.language import Language, one_line
from warehouse.home.supplier import Supplier

# Greedy, so that a house number of four digits is not taken for the postcode.
_ADDRESS = re.compile(r"(.*[^\s,])[\s,]+(?:BE?-)?([1-9]\d{3})[\s,]+([^\d\s,].*)")


class Address(NamedTuple):
    street: str
    postcode: str
    city: str


def parse_address(text: str | None) -> Address | None:
    """'Street 1, 2000 Town', or None where no Belgian postcode and town can be found."""
    found = _ADDRESS.fullmatch(one_line(text))
    return Address(*found.groups()) if found else None


def supplier_address(supplier: Supplier) -> Address:
    return Address(*map(one_line, (supplier.street, supplier.postcode, supplier.city)))


def usable_iban(account: str | None) -> str | None:
    if account and iban.is_valid(account, check_country=False):
        return iban.compact(account)
    return None


def letterhead(supplier: Supplier, say: Language) -> dict[str, object]:
    street, postcode, city = supplier_address(supplier)
    vat_number = say("head.vat_number", number=supplier.vat_number)
    footer = (supplier.name, vat_number, supplier.legal_register, iban.format(supplier.iban))
    return {
        "name": one_line(supplier.name),
        "lines": [street, f"{postcode} {city}", vat_number],
        "footer": " · ".join(filter(None, map(one_line, footer))),
        "colour": supplier.colour,
    }


def addressee(
    name: str, address: str | None, vat_number: str | None, say: Language
) -> dict[str, object]:
    parsed = parse_address(address)
    lines = [parsed.street, f"{parsed.postcode} {parsed.city}"] if parsed else [one_line(address)]
    if number := one_line(vat_number):
        lines.append(say("head.vat_number", number=number))
    return {"name": one_line(name), "lines": [line for line in lines if line]}
