"""Typesetting with typst. It runs outside Python's lock, so threads use every core."""

import json
import re
import threading
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import typst

from tariffs.errors import SettleError

_PAGE = re.compile(rb"/Type\s*/Page\b")


@cache
def _fonts() -> typst.Fonts:
    """No system fonts: the same bill gives the same bytes on every machine."""
    folder = files("font_source_sans_pro") / "files"
    return typst.Fonts(include_system_fonts=False, font_paths=[str(folder)])


@cache
def _source(template: str) -> bytes:
    folder = files(__package__) / "templates"
    names = ("common", "bill_pages", template)
    return b"\n".join((folder / f"{name}.typ").read_bytes() for name in names)


class Typesetter:
    """Reads nothing but logos, and those only inside `root`."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._of_thread = threading.local()

    def typeset(self, template: str, content: dict[str, Any], logo: str) -> tuple[bytes, int]:
        """The PDF and its number of pages."""
        if not hasattr(self._of_thread, "compiler"):
            self._of_thread.compiler = typst.Compiler(root=str(self._root), font_paths=_fonts())
        inputs = {"content": json.dumps({**content, "logo": f"/{logo}" if logo else None})}
        try:
            pdf = self._of_thread.compiler.compile(
                _source(template), format="pdf", sys_inputs=inputs
            )
        except typst.TypstError as error:
            remedy = f"Check that the logo {logo} is a PNG, JPEG or SVG file." if logo else ""
            raise SettleError(f"it cannot be typeset: {error.message}.", remedy) from None
        return pdf, len(_PAGE.findall(pdf))
