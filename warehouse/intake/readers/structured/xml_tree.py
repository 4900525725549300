"""XML as a tree, within limits and without entities."""

import gc
import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from tariffs.errors import SettleError
from warehouse.intake.readers import limits


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A tree has no cycles, and searching it for them makes time grow faster than the file."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_collector_paused()
def parse(text: str, name: str, remedy: str) -> Element:
    """Without namespaces. The text is decoded already, so its declaration may be untrue."""
    # Counting is a hundred times faster than parsing up to the limit.
    if text.count("<") - text.count("</") + text.count("=") > limits.XML_NODES:
        raise limits.exceeded(f"XML with over {limits.XML_NODES:,} elements and attributes", name)
    body = io.StringIO(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    depth = 0
    try:
        for event, element in iterparse(body, ("start", "end"), forbid_dtd=True):
            depth += 1 if event == "start" else -1
            if depth > limits.XML_DEPTH:
                raise limits.exceeded(f"XML nested over {limits.XML_DEPTH} deep", name)
            if event == "end":
                element.tag = sys.intern(element.tag.rpartition("}")[2])
    except DefusedXmlException:
        problem = "XML that declares a document type or entities is not read."
        raise SettleError(problem, remedy, place=name) from None
    except ParseError as error:
        problem = f"not whole XML, so cut short or damaged: {error}."
        raise SettleError(problem, remedy, place=name) from None
    return element


def text_at(element: Element, *paths: str) -> str:
    """The first of these that is filled in."""
    return next(filter(None, (element.findtext(path, "").strip() for path in paths)), "")
