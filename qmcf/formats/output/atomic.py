"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import shutil
from pathlib import Path

from qmcf.errors import InputError


def ending_of(path: str | os.PathLike[str], endings: tuple[str, ...]) -> str:
    """The ending of a file that can be written."""
    file = Path(path)
    if file.suffix.lower() not in endings:
        raise InputError(
            f"cannot tell what to write to {path}. End its name with one of {', '.join(endings)}."
        )
    if not file.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {file.parent}. Create it first.")
    return file.suffix.lower()


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file at `path` in one step. Text is written as UTF-8."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".qmcf-{secrets.token_hex(8)}")
    try:
        try:
            with draft.open("xb") as file:
                file.write(content.encode(errors="replace") if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from None
