"""From a path to bytes, and from bytes to text."""

import gzip
import io
import stat
import zlib
from pathlib import Path

from qmcf.base.errors import InputError
from qmcf.formats import limits
from qmcf.formats.notes import FormatError, Notes


def read_bytes(path: Path) -> bytes:
    """The content of a regular file within the size limit, out of its gzip wrapping if it has one."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a folder or a device. Give the path of a file.")
        if status.st_size > limits.FILE_BYTES:
            raise InputError(f"{path} is over {limits.FILE_BYTES >> 20} MiB, the limit for one file.")
        data = path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "not a valid path"
        raise InputError(f"cannot read {path}: {reason}. Check the path.") from None
    if not data:
        raise _empty(str(path))
    return _unpacked(data, path) if data.startswith(b"\x1f\x8b") else data


def suffix_of(path: Path) -> str:
    """The ending that tells a file's format, which `.gz` does not."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _unpacked(data: bytes, path: Path) -> bytes:
    parts, size = [], 0
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while part := file.read(2**24):
                if (size := size + len(part)) > limits.FILE_BYTES:
                    raise limits.too_large_unpacked(str(path))
                parts.append(part)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is compressed with gzip, but damaged or cut short. Pack it anew.") from None
    return b"".join(parts)


def decode(data: bytes, notes: Notes) -> str:
    """The text in `data`, with every line ending in a line feed."""
    from bs4 import UnicodeDammit

    decoded = UnicodeDammit(data, user_encodings=["utf-8", "windows-1252"])  # A byte-order mark comes first.
    text = str(decoded.unicode_markup).rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text or decoded.contains_replacement_characters:
        raise FormatError(f"{notes.place} is not text in a known encoding. Save it as UTF-8.")
    if not text.strip():
        raise _empty(notes.place)
    if not (encoding := str(decoded.original_encoding)).startswith("utf"):
        notes.warn(f"Not UTF-8, so read as {encoding}. If a name looks wrong, save it as UTF-8.")
    return text.lstrip("\ufeff")


def _empty(place: str) -> InputError:
    return InputError(f"{place} is empty. `qmcf example` lists scenarios to start from.")
