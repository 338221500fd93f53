"""Unpack gzip, zip and tar, within a limit on what they expand to."""

from __future__ import annotations

import gzip
import io
import tarfile
import zipfile
import zlib
from pathlib import PurePosixPath

from ..errors import DataError
from ..wording import first_few

# Tables compress 5 to 50 times. Deflate reaches 1,000 only on one byte repeated.
MAX_RATIO = 200
ALWAYS_ALLOWED = 50_000_000  # bytes, whatever the ratio
MAX_EXPANDED = 2_000_000_000  # bytes
SHOWN_FILES = 8
_CHUNK = 1 << 20
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".sav", ".dta", ".xpt", ".sas7bdat")
_TAR_MARK = slice(257, 262)


def _refuse_expansion(expanded: int, packed: int, name: str) -> None:
    limit = min(MAX_EXPANDED, max(ALWAYS_ALLOWED, MAX_RATIO * packed))
    if expanded > limit:
        raise DataError(
            f"{name} expands past the limit of {MAX_RATIO} times its size, or of "
            f"{MAX_EXPANDED / 1e9:g} GB; if it is a real table, unpack it, or export it as CSV"
        )


def _gunzip(content: bytes, name: str) -> bytes:
    try:
        expanded, packed = 0, io.BytesIO(content)
        with gzip.GzipFile(fileobj=packed) as stream:
            while chunk := stream.read(_CHUNK):  # the size that a gzip states may be false
                expanded += len(chunk)
                _refuse_expansion(expanded, packed.tell(), name)
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"{name} is a damaged gzip file ({error}); copy it again") from error


def _the_table(files: list[str], name: str) -> str:
    """The one table among an archive's files."""
    paths = {file: PurePosixPath(file.lower()) for file in files}
    shown = [file for file, path in paths.items() if not path.name.startswith((".", "readme"))]
    tables = [file for file in shown if paths[file].suffix in _TABLES] or shown
    if len(tables) != 1:
        listed = first_few([repr(file) for file in tables], SHOWN_FILES) or "nothing"
        raise DataError(
            f"{name} is an archive of {listed}, not of one table; unpack it, and give the file "
            "that holds the trial"
        )
    return tables[0]


def _unzip(content: bytes, name: str) -> tuple[bytes, str | None]:
    """A workbook, which is a zip archive too, comes back as it is."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        _refuse_expansion(sum(member.file_size for member in members), len(content), name)
        if "[Content_Types].xml" in archive.namelist():
            return content, None
        chosen = _the_table([member.filename for member in members if not member.is_dir()], name)
        with archive.open(chosen) as stream:  # asking for all would inflate past the stated size
            return stream.read(archive.getinfo(chosen).file_size), chosen


def _untar(content: bytes, name: str) -> tuple[bytes, str]:
    with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
        files = {member.name: member for member in archive if member.isfile()}
        chosen = _the_table(list(files), name)
        _refuse_expansion(files[chosen].size, len(content), name)
        return archive.extractfile(files[chosen]).read(), chosen  # type: ignore[union-attr]


def unpack(content: bytes, name: str) -> tuple[bytes, str | None]:
    """The table's bytes, and the name of the archive's member that held them, if one did."""
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content, name)
    member = None
    try:
        if content[_TAR_MARK] == b"ustar":
            content, member = _untar(content, name)
        elif content.startswith(b"PK\x03\x04"):
            content, member = _unzip(content, name)
        if member is not None and content.startswith(b"PK\x03\x04"):
            content, _ = _unzip(content, name)
    except DataError:
        raise
    except Exception as error:  # each method of compression has errors of its own
        raise DataError(
            f"{name} is no readable xlsx workbook or archive ({error}); copy it again, unpack it, "
            "or save it as CSV"
        ) from error
    return content, member
