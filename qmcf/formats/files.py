"""From a path to bytes, and from bytes to text in whatever encoding they were saved."""

import codecs
import gzip
import io
import re
import stat
import zlib
from pathlib import Path

from qmcf.base.errors import InputError
from qmcf.formats import limits
from qmcf.formats.notes import FormatError, Notes, shown

_MARKS = {  # UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)]
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_NOT_WESTERN = re.compile(r"[^\0-\x7f\xa0]{3}|\ufffd|[£¥³¹¼¾¿¯][^\W\d]|[^\W\d][£¥¹¼¾¿¯Ÿ]")
_SAVE_AS_UTF8 = "Save it as UTF-8."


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
    """The text in `data`, which is not blank, with every line ending in a line feed."""
    if data.startswith((b"\x1f\x8b", b"\xfd7zXZ", b"BZh91AY", b"PK\x03\x04")) or data[257:263] == b"ustar\0":
        raise InputError(f"{notes.place} is compressed, or an archive. Unpack it first.")
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "UTF-8")
        if encoding:
            notes.add(f"The encoding is {encoding}.")
    except (ValueError, LookupError):
        if encoding:
            raise InputError(f"{notes.place} starts as {encoding}, but is not. {_SAVE_AS_UTF8}") from None
        text = _from_code_page(data, notes)
    text = text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise FormatError(f"{notes.place} is not text: it holds zero bytes. {_SAVE_AS_UTF8}")
    if not text or text.isspace():
        raise InputError(f"{notes.place} is empty. `qmcf example` lists scenarios to start from.")
    return text


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, a pattern of zero bytes or an XML declaration gives away."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if abs(even - odd) > len(data[:200]) / 8:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    declared = _XML_ENCODING.match(data[:200])
    if declared and not declared[1].lower().startswith(b"utf") and not _is_utf8(data):
        return declared[1].decode()
    return None


def _from_code_page(data: bytes, notes: Notes) -> str:
    """Nothing marks a Windows code page, so the likeliest is taken and the user is shown the result."""
    from charset_normalizer import from_bytes

    lines = [line for line in data.splitlines() if not line.isascii()]
    matches = from_bytes(b"\n".join(lines[:1000])[:100_000], cp_isolation=_CODE_PAGES, threshold=1.0)
    chaos = {page: match.chaos for match in matches for page in match.could_be_from_charset}
    western = b" ".join(lines[:1000]).decode("cp1252", "replace")
    # A few short names are too little for statistics, so the commonest page wins unless it reads badly.
    chaos["cp1252"] = 1.5 if _NOT_WESTERN.search(western) else -1.0
    for page in sorted(_CODE_PAGES, key=lambda page: chaos.get(page, 2.0)):
        try:
            text = data.decode(page)
        except UnicodeDecodeError:
            continue
        if page.startswith("cp125") and any(map(_is_utf8, lines)):
            raise InputError(f"{notes.place} mixes UTF-8 with another encoding. {_SAVE_AS_UTF8}")
        if "\0" not in text and (word := re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)):
            notes.warn(f"Not UTF-8, so read as {page}. If {shown(word[0])} looks wrong, save it as UTF-8.")
        return text
    raise FormatError(f"{notes.place} is not text in a known encoding. {_SAVE_AS_UTF8}")


def _is_utf8(data: bytes) -> bool:
    return "\ufffd" not in data.decode(errors="replace")
