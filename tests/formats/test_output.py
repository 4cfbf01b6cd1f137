import errno
import os
from pathlib import Path

import pytest

from qmcf import InputError
from qmcf.formats.output.atomic import ending_of, write_atomically

WAYS = [lambda path: ending_of(path, (".json",)), lambda path: write_atomically(path, "new")]


@pytest.mark.parametrize("attempt", WAYS)
@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("missing/plan.json", "no folder"),
        ("kept.json/plan.json", "no folder"),
        ("folder.json", "a folder or a device"),
        ("kept.json", "read-only"),
        ("n" * 300 + ".json", "shorter name"),
        ("a\0.json", "not a valid path"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_path_that_cannot_be_written_is_refused(write, attempt, path, message):
    Path(write("kept.json", "old")).chmod(0o444)
    Path("folder.json").mkdir()
    with pytest.raises(InputError, match=f"^cannot write .*{message}"):
        attempt(path)
    assert sorted(file.name for file in Path().iterdir()) == ["folder.json", "kept.json"]
    assert Path("kept.json").read_text() == "old"


@pytest.mark.parametrize("attempt", WAYS)
@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EACCES])
def test_a_full_disk_or_a_closed_folder_leaves_the_old_file(write, monkeypatch, attempt, code):
    def fail(_):
        raise OSError(code, os.strerror(code))

    write("plan.json", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match=os.strerror(code)):
        attempt("plan.json")
    assert [(file.name, file.read_text()) for file in Path().iterdir()] == [("plan.json", "old")]


def test_the_trial_leaves_nothing_behind(write):
    assert (ending_of("plan.JSON", (".json",)), list(Path().iterdir())) == (".json", [])
