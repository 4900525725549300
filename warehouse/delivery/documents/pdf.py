"""Typesetting with typst. It runs outside Python's lock, so threads use every core."""

import json
import os
import re
import threading
import weakref
from functools import cache
from importlib.resources import files
from pathlib import Path
from shutil import rmtree
from tempfile import mkdtemp
from typing import Any, cast

import typst

from tariffs.errors import SettleError

_PAGE = re.compile(rb"/Type\s*/Page\b")


@cache
def _fonts() -> typst.Fonts:
    """No system fonts: the same bill gives the same bytes on every machine."""
    folder = files("font_source_sans_pro") / "files"
    return typst.Fonts(include_system_fonts=False, font_paths=[str(folder)])


class _Press:
    """A compiler with a folder of its own, which is all that it can read.

    Typst reuses what it has laid out, and bills have much in common. It cannot when it is given
    source text or `sys_inputs` anew, so template and content come as files.
    """

    def __init__(self, template: str) -> None:
        self._folder = Path(mkdtemp(prefix="settle-"))
        weakref.finalize(self, rmtree, self._folder, ignore_errors=True)
        for source in (files(__package__) / "templates").iterdir():
            self._put(source.name, source.read_bytes())
        self._compiler = typst.Compiler(
            self._folder / f"{template}.typ", root=self._folder, font_paths=_fonts()
        )

    def _put(self, name: str, content: bytes) -> None:
        # Written over an old one, a file would go to the disk at once.
        (self._folder / name).unlink(missing_ok=True)
        (self._folder / name).write_bytes(content)

    def run(self, content: dict[str, Any], logo: Path | None) -> bytes:
        name = None
        if logo:
            self._put(name := f"logo{logo.suffix}", logo.read_bytes())
        self._put("content.json", json.dumps({**content, "logo": name}).encode())
        return cast(bytes, self._compiler.compile(format="pdf"))


class Typesetter:
    """Reads nothing but logos, and those only inside `root`."""

    def __init__(self, root: Path) -> None:
        self._root = root.resolve()
        self._of_thread = threading.local()

    def typeset(self, template: str, content: dict[str, Any], logo: str) -> tuple[bytes, int]:
        """The PDF and its number of pages."""
        presses = vars(self._of_thread)
        if template not in presses:
            presses[template] = _Press(template)
        path = Path(os.path.normpath(self._root / logo)) if logo else None
        remedy = f"Check that the logo {logo} is a PNG, JPEG or SVG file." if logo else ""
        if path and not (path.is_relative_to(self._root) and path.is_file()):
            raise SettleError("it cannot be typeset: its logo is not in the home.", remedy)
        try:
            pdf = presses[template].run(content, path)
        except typst.TypstError as error:
            raise SettleError(f"it cannot be typeset: {error.message}.", remedy) from None
        return pdf, len(_PAGE.findall(pdf))
