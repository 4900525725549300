"""A card's text, from a PDF or a text file, flattened so that one pattern fits every layout."""

import io
import re
import unicodedata
from decimal import Decimal
from pathlib import Path

from tariffs.errors import SettleError
from warehouse.intake.decoding import decode

# A figure as printed or as misread: 13,94 and 0.884, but also 1394.
FIGURE = r"-?\d{1,6}(?:[.,]\d{1,8})?"
_LOOKALIKES = str.maketrans("’‘−–—×", "''---*")


def read_card_text(path: Path) -> str:
    content = path.read_bytes()
    return _pdf_text(content, path.name) if b"%PDF-" in content[:1024] else decode(content)


def _pdf_text(content: bytes, place: str) -> str:
    import pdfplumber

    try:
        with pdfplumber.open(io.BytesIO(content)) as pdf:
            # Some designs draw a letter twice to make it bold.
            text = "\n".join(page.dedupe_chars().extract_text() for page in pdf.pages)
    except Exception:  # A damaged PDF can fail anywhere in the parser.
        remedy = "Download it again, or save it without a password."
        raise SettleError("this PDF cannot be opened.", remedy, place=place) from None
    if not text.strip():
        remedy = "If it is a scan, run OCR on it and import the text."
        raise SettleError("this PDF holds no text.", remedy, place=place)
    return text


def flatten(text: str) -> str:
    """One line in lower case, without accents or markup.

    Line ends carry no meaning: extractors break rows between cells and join columns of prose.
    """
    text = re.sub(r"<sup>.*?</sup>|[¹²³⁴-⁹]|</?b>|<br ?/?>|\|(?:-{3,}\|)+|[|#]", " ", text)
    text = unicodedata.normalize("NFKD", text.replace("\\*", "*").replace("**", " "))
    letters = "".join(char for char in text if not unicodedata.combining(char))
    return " ".join(letters.translate(_LOOKALIKES).lower().split())


def number(printed: str) -> Decimal:
    """Comma or point, it is the decimal mark: no figure on a card reaches a thousand."""
    return Decimal(printed.replace(",", "."))
