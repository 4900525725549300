"""A text file as blocks of whole lines."""

import codecs
from collections.abc import Iterator

import numpy as np

from warehouse.intake.decoding import unicode_form
from warehouse.intake.readers import limits
from warehouse.intake.readers.source import Source

BLOCK_BYTES = 16 * limits.MB
BLOCK_LINES = 500_000
# NumPy finds a byte several times faster than the methods of `bytes` do.
_LINE_FEED = ord("\n")


def blocks(source: Source, size: int) -> Iterator[tuple[bytes, int]]:
    """Whole lines and their number. Only the file's last line may lack its line feed."""
    rest = b""
    for more in _with_line_feeds(source, size):
        block = rest + more
        _check_line_length(block, source.name)
        cut = block.rfind(b"\n") + 1
        block, rest = block[:cut], block[cut:]
        if block:
            yield from _bounded(block)
    if rest:
        yield rest, 1


def starts_a_line(letter: str, block: bytes) -> bool:
    content = np.frombuffer(block, np.uint8)
    firsts = content[np.flatnonzero(content[:-1] == _LINE_FEED) + 1]
    return block.startswith(letter.encode()) or ord(letter) in firsts


def _with_line_feeds(source: Source, size: int) -> Iterator[bytes]:
    blocks = source.blocks(size)
    sample = source.head
    # In UTF-16 and UTF-32 a line feed is not one byte, so those are recoded before they are cut.
    if not (encoding := unicode_form(sample)).startswith("utf-8"):
        sample = sample.decode(encoding, "ignore").encode()
        blocks = (text.encode() for text in codecs.iterdecode(blocks, encoding))
    if b"\r\r\n" in sample:
        return (block.replace(b"\r", b"") for block in blocks)
    if b"\n" not in sample.rstrip():
        return (block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") for block in blocks)
    return blocks


def _check_line_length(block: bytes, name: str) -> None:
    start = 0
    while len(block) - start > limits.LINE_BYTES:
        start = block.rfind(b"\n", start, start + limits.LINE_BYTES + 1) + 1
        if not start:
            raise limits.exceeded(f"a line longer than {limits.LINE_BYTES // 1024} KB", name)


def _bounded(block: bytes) -> Iterator[tuple[bytes, int]]:
    """A parsed row takes memory however short its line is."""
    if (
        lines := int(np.count_nonzero(np.frombuffer(block, np.uint8) == _LINE_FEED))
    ) <= BLOCK_LINES:
        yield block, lines
    else:
        middle = block.index(b"\n", len(block) // 2) + 1
        yield from _bounded(block[:middle])
        yield from _bounded(block[middle:])
