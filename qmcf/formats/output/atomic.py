"""Writing a file so that it is either whole or untouched, and by one process at a time."""

import errno
import hashlib
import os
import secrets
import shutil
import sqlite3
import stat
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from qmcf.base.errors import InputError


def ending_of(path: str | os.PathLike[str], endings: tuple[str, ...]) -> str:
    """The ending of a file that can be written. A trial beside it shows that before any long work."""
    file = Path(path)
    if file.suffix.lower() not in endings:
        raise InputError(
            f"cannot tell what to write to {path}. End its name with one of {', '.join(endings)}."
        )
    with _drafted(path, b"\n"):
        return file.suffix.lower()


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file at `path` in one step. Text is written as UTF-8."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    with _drafted(path, data) as (draft, target):
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


@contextmanager
def reserved(path: Path) -> Iterator[None]:
    """Refuse whoever else would reserve `path` meanwhile.

    The lock is SQLite's, on an empty file beside it: that works on every system, and ends with the process.
    """
    target = Path(os.path.realpath(path))
    lock = target.with_name(f".qmcf-{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]}.lock")
    with closing(sqlite3.connect(lock, timeout=0, isolation_level=None)) as holder:
        try:
            holder.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f"another sweep is writing {path}. Let it finish, or choose another name."
                ) from None
            raise InputError(f"cannot lock {path}: {error}. Choose a place on a local disk.") from None
        try:
            yield
        finally:
            with suppress(OSError):  # Windows keeps a file that is open.
                lock.unlink()


@contextmanager
def _drafted(path: str | os.PathLike[str], data: bytes) -> Iterator[tuple[Path, Path]]:
    """A passing file that holds `data`, and the file beside it that it may replace."""
    if "\0" in os.fspath(path):
        raise InputError(f"cannot write {path!r}: it is not a valid path.")
    try:
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}. Create it first.")
        _check_replaceable(target, path)
        draft = target.with_name(f".qmcf-{secrets.token_hex(8)}")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        fix = "Choose a shorter name." if error.errno == errno.ENAMETOOLONG else "Choose another place."
        raise InputError(f"cannot write {path}: {error.strerror}. {fix}") from None


def _check_replaceable(target: Path, path: str | os.PathLike[str]) -> None:
    """Renaming needs only write permission on the folder, so it would replace a read-only file too."""
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        return
    if not stat.S_ISREG(mode):
        raise InputError(f"cannot write {path}: it is a folder or a device. Choose another name.")
    if not (mode & 0o222 and os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: it is read-only. Choose another name, or make it writable.")
