"""A home as one ZIP archive, whose manifest has the hash of every file, and the way back."""

import hashlib
import os
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

import polars as pl
from pydantic import BaseModel, Field

from tariffs.errors import SettleError
from warehouse.delivery.documents import marks
from warehouse.home.atomic import PARTIAL_SUFFIX, rename, replacing
from warehouse.home.folder import FORMAT_VERSION, SETTINGS_FILE, Home
from warehouse.store import restored
from warehouse.store.ledger import published

ARCHIVE_VERSION = 1
MANIFEST = "settle-backup.json"
_FOLDERS = ("warehouse", "cards", "rates", "inbox", "outbox")
_LEFT_OUT = (
    *(
        "warehouse/derived",
        "warehouse/settle.duckdb",
        "warehouse/staging",
        "warehouse/proposal",
        "warehouse/workspace.yaml",
    ),
    *("warehouse/rendered/lock", "warehouse/rendered/busy", "warehouse/dagster/storage"),
)
_HISTORY = "warehouse/dagster/"
_COMPRESSED = (".parquet", ".pdf", ".png", ".jpg", ".xlsx", ".zip")
_SCRATCH = ".restoring"
_OTHER_BACKUP = "Take another copy of it, or another backup."
_DAMAGE = (BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError)

Progress = Callable[[int, int], None]


class _Versions(BaseModel):
    archive_version: int
    format_version: int


class Entry(BaseModel):
    sha256: str
    bytes: int
    # Inbox files are loaded oldest first.
    modified_ns: int = Field(gt=-(2**63), lt=2**63)


class Manifest(_Versions):
    made_at: datetime
    last_numbers: list[str]
    files: dict[str, Entry]


def back_up(home: Home, archive: Path, on_progress: Progress = lambda *_: None) -> Manifest:
    """The caller holds the writer lock."""
    if archive.exists():
        raise SettleError("it exists already.", "Name a new file.", place=str(archive))
    if any(archive.resolve().is_relative_to((home.root / each).resolve()) for each in _FOLDERS):
        remedy = "Name a file elsewhere, best on another disk."
        raise SettleError("it would lie in what is backed up.", remedy, place=str(archive))
    manifest = Manifest(
        archive_version=ARCHIVE_VERSION,
        format_version=FORMAT_VERSION,
        made_at=datetime.now(UTC),
        last_numbers=_last_numbers(home),
        files={},
    )
    with replacing(archive) as scratch:
        # It holds customers' details, and may hold passwords.
        scratch.touch(mode=0o600)
        with ZipFile(scratch, "w", compresslevel=1) as target:
            for path in _contents(home):
                name = home.place(path)
                if name not in manifest.files and (entry := _add(target, path, name)):
                    manifest.files[name] = entry
                    on_progress(len(manifest.files), 0)
            target.writestr(MANIFEST, manifest.model_dump_json(), ZIP_DEFLATED)
    return manifest


def _last_numbers(home: Home) -> list[str]:
    batches, numbers = published.batch_list(home), []
    for series in published.numbering_of(batches).series:
        serial = pl.col(published.COUNTERS[series.name])
        reached = batches.filter(serial == serial.max(), serial >= series.first).head(1)
        numbers += reached.select(series.number(serial, pl.col("issued_on"))).to_series().to_list()
    return numbers


def _contents(home: Home) -> Iterator[Path]:
    """Rendering goes on without the lock, so its marks come first and the outbox last.

    Whatever a mark or hash counts as written is then in the archive.
    """
    yield home.root / SETTINGS_FILE
    logo = Path(
        os.path.normpath(home.root / str(home.settings.get("supplier", {}).get("logo", "")))
    )
    if logo.is_file() and logo.is_relative_to(home.root):
        yield logo
    yield from sorted(marks.folder(home).glob("*.json"))
    for folder in _FOLDERS:
        yield from _files_in(home, home.root / folder)


def _files_in(home: Home, folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        name = home.place(path)
        is_scratch = path.name.startswith(".") or name.endswith(
            (".lock", "-wal", "-shm", "-journal")
        )
        if name in _LEFT_OUT or name.endswith(PARTIAL_SUFFIX):
            continue
        if is_scratch and name.startswith("warehouse/"):
            continue
        if path.is_dir():
            yield from _files_in(home, path)
        elif path.is_file():
            yield path


def _add(target: ZipFile, path: Path, name: str) -> Entry | None:
    """None if the file is gone: sent documents are moved away at any time."""
    if not _is_safe(name):
        raise SettleError("an archive cannot hold this name.", "Rename it.", place=ascii(name))
    try:
        modified_ns = path.stat().st_mtime_ns
        source = _history_copy(path) if _is_history(name) else path.open("rb")
    except FileNotFoundError:
        return None
    target.compression = ZIP_STORED if name.endswith(_COMPRESSED) else ZIP_DEFLATED
    with source, target.open(name, "w", force_zip64=True) as member:
        sha256, size = _copy(source, member)
    return Entry(sha256=sha256, bytes=size, modified_ns=modified_ns)


def _is_history(name: str) -> bool:
    return name.startswith(_HISTORY) and name.endswith(".db")


def _history_copy(path: Path) -> IO[bytes]:
    """Dagster writes without our lock, so SQLite itself makes the copy."""
    copy = tempfile.NamedTemporaryFile()  # noqa: SIM115
    try:
        with (
            closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", uri=True, timeout=60)) as live,
            closing(sqlite3.connect(copy.name)) as still,
        ):
            live.backup(still)
    except sqlite3.Error as error:
        copy.close()
        remedy = "Try again. If it is damaged, remove it: bills do not depend on the run history."
        raise SettleError(f"it cannot be copied: {error}.", remedy, place=str(path)) from None
    return copy


def _copy(source: IO[bytes], target: IO[bytes]) -> tuple[str, int]:
    digest, size = hashlib.sha256(), 0
    while block := source.read(2**20):
        digest.update(block)
        size += target.write(block)
    return digest.hexdigest(), size


def _is_safe(name: str) -> bool:
    parts = name.split("/")
    is_plain = not any(each in "\\\0" or "\ud800" <= each <= "\udfff" for each in name)
    # On Windows, a colon names a drive.
    is_plain &= os.name != "nt" or ":" not in name
    return is_plain and not {"", ".", ".."} & set(parts) and parts[0] != _SCRATCH


def restore(archive: Path, root: Path, on_progress: Progress = lambda *_: None) -> Manifest:
    """Into a new or empty folder, which becomes a home only once every file is whole."""
    if root.exists() and any(each.name != _SCRATCH for each in root.iterdir()):
        remedy = "Name a new or empty folder with --home."
        raise SettleError("this folder is not empty.", remedy, place=str(root))
    was_there, scratch = root.exists(), root / _SCRATCH
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        with ZipFile(archive) as source:
            manifest = _manifest(source, str(archive))
            for done, (name, entry) in enumerate(manifest.files.items()):
                on_progress(done, len(manifest.files))
                _extract(source, name, entry, scratch / PurePosixPath(name))
        restored.mark(Home(scratch), manifest.made_at)
        for path in sorted(scratch.iterdir(), key=lambda each: each.name == SETTINGS_FILE):
            rename(path, root / path.name)
    except _DAMAGE as error:
        detail = str(error).partition("\n")[0] or "it ends early"
        problem = f"it is damaged, or not a backup of Settle: {detail}."
        raise SettleError(problem, _OTHER_BACKUP, place=str(archive)) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if not was_there:
            with suppress(OSError):
                root.rmdir()
    Home.create(root)
    return manifest


def _manifest(source: ZipFile, place: str) -> Manifest:
    # zipfile would answer these with an OSError, as if the disk were at fault.
    for member in source.infolist():
        if member.header_offset < 0 or member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise BadZipFile("its list of files is broken")
    if MANIFEST not in source.namelist():
        raise BadZipFile(f"it has no {MANIFEST}")
    text = source.read(MANIFEST)
    versions = _Versions.model_validate_json(text)
    if versions.archive_version > ARCHIVE_VERSION or versions.format_version > FORMAT_VERSION:
        raise SettleError("it was made by a newer Settle.", "Upgrade Settle.", place=place)
    manifest = Manifest.model_validate_json(text)
    if unsafe := [name for name in manifest.files if not _is_safe(name)]:
        raise SettleError(f"it holds the unsafe path {unsafe[0]!a}.", _OTHER_BACKUP, place=place)
    if SETTINGS_FILE not in manifest.files:
        raise BadZipFile(f"it has no {SETTINGS_FILE}")
    if odd := set(source.namelist()) ^ {*manifest.files, MANIFEST}:
        raise BadZipFile(f"{min(odd)!a} is missing, or does not belong in it")
    folders = {str(folder) for name in manifest.files for folder in PurePosixPath(name).parents}
    if both := folders & set(manifest.files):
        raise BadZipFile(f"{min(both)!a} is both a file and a folder")
    return manifest


def _extract(source: ZipFile, name: str, entry: Entry, path: Path) -> None:
    """Always as a plain file, whatever the archive says: a link could point anywhere."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if source.getinfo(name).file_size != entry.bytes:
        raise BadZipFile(f"{name!a} has another size")
    with source.open(name) as member, path.open("xb") as target:
        if _copy(member, target)[0] != entry.sha256:
            raise BadZipFile(f"{name!a} was changed")
        target.flush()
        os.fsync(target.fileno())
    os.utime(path, ns=(entry.modified_ns, entry.modified_ns))
