"""From bytes to text, for every file that someone else saved."""

from json import detect_encoding as unicode_form


def decode(content: bytes) -> str:
    """Unicode, else Windows-1252 as Belgian Excel saves. All line ends become line feeds."""
    from bs4 import UnicodeDammit  # Slow to import, and many commands read no text.

    if not content:
        return ""  # The library would log that it could not decode it.
    # Not a statistical detector: in short files of digits those mistake one encoding for another.
    encodings = [unicode_form(content), "windows-1252", "iso-8859-1"]
    text = (UnicodeDammit(content, encodings).unicode_markup or "").lstrip("\ufeff")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
