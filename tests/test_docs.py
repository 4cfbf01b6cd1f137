"""Runs the examples of the README and the manual, and compares what they print."""

import re
import shlex
import sys
from pathlib import Path

import pytest

import qmcf

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def matches(printed, expected):
    """Whether they are the same words, where `...` stands for any text."""
    parts = (re.escape(" ".join(part.split())) for part in expected.split("..."))
    return re.fullmatch(".*".join(parts), " ".join(printed.split())) is not None


def test_a_wrong_figure_does_not_match():
    assert matches("a\nValue  18.14\nb", "...\nValue 18.14\n...")
    assert not matches("a\nValue 18.15\nb", "...\nValue 18.14\n...")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(python|console)", p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, run, folder, capsys, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    blocks, names = BLOCK.findall(page.read_text("utf-8")), {"__name__": "__main__"}
    for (language, title, text), following in zip(blocks, [*blocks[1:], ("", "", "")], strict=True):
        if title:
            (folder / title).write_text(text, "utf-8")
        elif language == "python":
            capsys.readouterr()
            exec(compile(text, page.name, "exec"), names)
            printed = capsys.readouterr().out
            assert not printed or (following[0] == "text" and matches(printed, following[2])), printed
        elif language == "console":
            for command, expected in re.findall(r"^\$ qmcf (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                ran = run(*shlex.split(command))
                assert not ran.code or "error:" in expected or "FAIL" in expected, ran.err
                assert matches(ran.err + ran.out, expected or "..."), f"{command}\n{ran.err}{ran.out}"


def test_the_reference_documents_exactly_the_public_names():
    documented = re.findall(r"^::: qmcf\.(.+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(documented) == sorted([*qmcf.__all__, *(f"testing.{n}" for n in qmcf.testing.__all__)])
    assert all(getattr(qmcf, name).__doc__ for name in qmcf.__all__)
