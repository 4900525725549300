"""One mail: a few lines in the customer's language, and the PDF."""

import re
import tomllib
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate
from functools import cache
from importlib.resources import files
from typing import Any

from warehouse.delivery.documents.contacts import customer_service
from warehouse.delivery.documents.language import Language, one_line, short_day
from warehouse.home.supplier import Supplier

# The library decodes =?...?= in what it is given, line breaks included, and loses the quotes
# around a long name when it folds one.
_NOT_IN_A_NAME = re.compile(r'=\?|[()<>\[\]:;@\\,"]')
_SEVEN_BITS = SMTP.clone(cte_type="7bit")


@cache
def _words() -> dict[str, Any]:
    return tomllib.loads((files(__package__) / "words.toml").read_text("utf-8"))


def composed(item: dict[str, Any], pdf: bytes, supplier: Supplier, sender: str) -> bytes:
    """`item` is a row of `standing` with a usable `email`. No other text of the customer's goes
    in a header."""
    words, total = _words()[item["language"]], item["total_eur"]
    facts = {name: one_line(item[name]) for name in ("name", "number", "about", "reference")} | {
        "day": short_day(item["issued_on"]),
        "amount": Language(item["language"]).euros(abs(total)),
        "contact": customer_service(supplier) or sender,
        "supplier": one_line(supplier.name),
    }
    subject, opening = words[item["kind"]]
    amount = words["credit" if total < 0 else "owed"]
    paragraphs = (words["greeting"], opening, amount, words["details"], words["closing"])
    message = EmailMessage(_SEVEN_BITS)
    message["From"] = Address(_in_header(supplier.name), addr_spec=sender)
    message["To"] = item["email"]
    message["Subject"] = _in_header(subject.format(**facts))
    message["Date"], message["Message-ID"] = formatdate(), item["message_id"]
    message["Auto-Submitted"] = "auto-generated"
    message.set_content("\n\n".join(paragraphs).format(**facts), cte="quoted-printable")
    message.add_attachment(pdf, "application", "pdf", filename=f"{item['number']}.pdf")
    return message.as_bytes()


def _in_header(text: str) -> str:
    return one_line(_NOT_IN_A_NAME.sub(" ", text))
