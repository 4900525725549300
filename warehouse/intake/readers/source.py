"""The bytes of a file, out of any gzip or zip around it."""

import gzip
import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, cast

from tariffs.errors import SettleError
from warehouse.intake.readers import limits

HEAD_BYTES = 128 * 1024
GZIP, ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}


@dataclass
class Source:
    name: str
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    # The most that it may yield, given the size of what it was packed in.
    allowance: int
    path: Path | None = None

    @classmethod
    def of_path(cls, path: Path, name: str) -> "Source":
        if not path.is_file():
            raise SettleError("no such file.", "Check the path.", place=name)
        size = path.stat().st_size
        if size > limits.FILE_BYTES:
            raise limits.exceeded(f"larger than {limits.FILE_BYTES // 2**30} GB", name)
        return cls(name, lambda: path.open("rb"), _allowance(size), path)

    @property
    def head(self) -> bytes:
        """Not kept, as an archive can hold thousands of files."""
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    def blocks(self, size: int) -> Iterator[bytes]:
        total = 0
        if self.path:
            # Asking for more than there is costs the page faults of the whole buffer.
            size = min(size, self.path.stat().st_size)
        with self.open() as stream:
            while block := stream.read(size):
                total += len(block)
                if total > self.allowance:
                    raise _bomb(self.name)
                yield block

    def content(self, limit: int = limits.DOCUMENT_BYTES) -> bytes:
        whole = io.BytesIO()
        for block in self.blocks(8 * limits.MB):
            whole.write(block)
            if whole.tell() > limit:
                what = f"a file of this type holds {limit // limits.MB} MB at most"
                raise limits.exceeded(what, self.name)
        return whole.getvalue()


def _allowance(packed: int) -> int:
    return min(limits.FILE_BYTES, max(limits.UNPACK_FREE_BYTES, packed * limits.UNPACK_RATIO))


def _bomb(name: str) -> SettleError:
    return limits.exceeded(f"it unpacks to more than {limits.UNPACK_RATIO} times its size", name)


def unpack(source: Source, depth: int = 0) -> Iterator[Source]:
    """The files in `source`: itself, unless it is an archive."""
    head = source.head
    if not head.startswith((GZIP, *ZIP)):
        yield source
        return
    if depth >= limits.ARCHIVE_DEPTH:
        raise limits.exceeded(f"archives nested over {limits.ARCHIVE_DEPTH} deep", source.name)
    if head.startswith(GZIP):
        yield from unpack(_gunzipped(source), depth + 1)
        return
    archive = _checked_zip(source)
    if not WORKBOOK_MEMBERS.isdisjoint(archive.namelist()):
        archive.close()
        yield source
        return
    unpacked = max(1, sum(member.file_size for member in archive.infolist()))
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        if not _is_clutter(member):
            label = "".join(letter for letter in member.filename[-120:] if letter.isprintable())
            allowance = source.allowance * member.file_size // unpacked
            inner = Source(f"{source.name}/{label}", partial(archive.open, member), allowance)
            yield from unpack(inner, depth + 1)


def _is_clutter(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    by_system = path.name.lower() in {".ds_store", "thumbs.db", "desktop.ini"}
    return member.is_dir() or by_system or "__MACOSX" in path.parts


def _checked_zip(source: Source) -> zipfile.ZipFile:
    crowded = limits.exceeded(f"more than {limits.ARCHIVE_MEMBERS:,} files in a zip", source.name)
    content = io.BytesIO(b"" if source.path else source.content())
    # zipfile lists every member at once, so the size of that list is checked first.
    with source.path.open("rb") if source.path else nullcontext(content) as stream:
        stream.seek(max(0, stream.seek(0, io.SEEK_END) - HEAD_BYTES))
        _, found, closing = stream.read().rpartition(ZIP[1])
    if found and limits.ARCHIVE_LIST_BYTES < int.from_bytes(closing[8:12], "little") < 2**32 - 1:
        raise crowded
    archive = zipfile.ZipFile(source.path or content)
    members = archive.infolist()
    if len(members) > limits.ARCHIVE_MEMBERS:
        raise crowded
    if sum(member.file_size for member in members) > source.allowance:
        raise _bomb(source.name)
    if any(member.header_offset < 0 for member in members):
        raise zipfile.BadZipFile
    if any(member.flag_bits & 1 for member in members):
        raise SettleError("the zip has a password.", "Unpack it first.", place=source.name)
    # zipfile cannot bound what one read of bzip2 or LZMA unpacks to.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        problem = "the zip is packed with another method than Deflate."
        raise SettleError(problem, "Unpack it first.", place=source.name)
    return archive


class _Gunzip(gzip.GzipFile):
    """A gzip does not state its true size, so the ratio is watched from its first bytes on."""

    def __init__(self, packed: IO[bytes], label: str) -> None:
        super().__init__(fileobj=packed, mode="rb")
        self._packed, self._label = packed, label

    def read(self, size: int | None = -1) -> bytes:
        block = super().read(size)
        if self.tell() > _allowance(self._packed.tell()):
            raise _bomb(self._label)
        return block


def _gunzipped(outer: Source) -> Source:
    @contextmanager
    def opened() -> Iterator[IO[bytes]]:
        with outer.open() as packed, _Gunzip(packed, outer.name) as stream:
            yield cast(IO[bytes], stream)

    return Source(outer.name, opened, outer.allowance)
