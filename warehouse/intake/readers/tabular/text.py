"""Bytes in any common encoding, as blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Iterator

import numpy as np

from warehouse.intake.readers import limits
from warehouse.intake.readers.source import Source

BLOCK_BYTES = 16 * limits.MB
BLOCK_LINES = 500_000
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def wide_encoding(head: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2].count(0), head[1:200:2].count(0)
    if max(even, odd) > len(head[:200]) // 3 and min(even, odd) < 3:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(content: bytes, *, partial: bool = False) -> str:
    """Text with line feeds only. What is not Unicode is Windows-1252, as Belgian Excel saves."""
    if encoding := wide_encoding(content):
        text = content.decode(encoding, "ignore" if partial else "strict")
    else:
        try:
            text = codecs.getincrementaldecoder("utf-8")().decode(content, final=not partial)
        except UnicodeDecodeError:
            text = _mixed(content)
    text = text.lstrip("\ufeff")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def first_lines(head: bytes, count: int) -> list[str]:
    """Decoding all of `head` is a cost that each small file would pay."""
    lines = decode(head[: 256 * count], partial=True).split("\n", count)
    if len(lines) <= count:
        lines = decode(head, partial=True).split("\n", count)
    return lines[:count]


def _windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("settle_cp1252", _windows_1252)


def _mixed(content: bytes) -> str:
    """Files joined from several exports can hold both encodings."""
    return content.decode("utf-8", "settle_cp1252")


def as_utf8(block: bytes) -> bytes:
    return block if block.isascii() else _mixed(block).encode()


def blocks(source: Source) -> Iterator[tuple[bytes, int]]:
    """Whole lines and their number. Only the file's last line may lack its line feed."""
    rest = b""
    for piece in _with_line_feeds(source):
        block = rest + piece
        _check_line_length(block, source.name)
        cut = block.rfind(b"\n") + 1
        block, rest = block[:cut], block[cut:]
        if block:
            yield from _bounded(block)
    if rest:
        yield rest, 1


def _with_line_feeds(source: Source) -> Iterator[bytes]:
    pieces = source.pieces(BLOCK_BYTES)
    sample = source.head
    if encoding := wide_encoding(sample):
        sample = sample.decode(encoding, "ignore").encode()
        pieces = (text.encode() for text in codecs.iterdecode(pieces, encoding))
    if b"\r\r\n" in sample:
        return (piece.replace(b"\r", b"") for piece in pieces)
    if b"\n" not in sample.rstrip():
        return (piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") for piece in pieces)
    return pieces


def _check_line_length(block: bytes, name: str) -> None:
    start = 0
    while len(block) - start > limits.LINE_BYTES:
        start = block.rfind(b"\n", start, start + limits.LINE_BYTES + 1) + 1
        if not start:
            raise limits.exceeded(f"a line longer than {limits.LINE_BYTES // 1024} KB", name)


def _bounded(block: bytes) -> Iterator[tuple[bytes, int]]:
    """A parsed row takes memory however short its line is."""
    array, step = np.frombuffer(block, np.uint8), 2**18
    feeds = (array[start : start + step] == ord("\n") for start in range(0, len(array), step))
    lines = int(sum(map(np.count_nonzero, feeds)))
    if lines <= BLOCK_LINES:
        yield block, lines
    else:
        middle = block.index(b"\n", len(block) // 2) + 1
        yield from _bounded(block[:middle])
        yield from _bounded(block[middle:])
