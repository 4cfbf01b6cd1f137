"""Runs the manual's notebook in a real kernel."""

from pathlib import Path

import nbclient
import nbformat
import pytest


def shown(notebook):
    """For each cell of code, each of its outputs: `figure`, `table`, or anything else as it is."""

    def kind(output):
        data = output.get("data", {})
        return (
            "figure" if "image/png" in data else "table" if "<table" in data.get("text/html", "") else output
        )

    return [list(map(kind, cell.outputs)) for cell in notebook.cells if cell.cell_type == "code"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_each_figure_and_table_appears_once(folder, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(Path(__file__).parent.parent / "docs/study.ipynb", 4)
    saved = shown(notebook)
    nbclient.NotebookClient(notebook).execute()
    expected = [[kind] for kind in ("figure", "table", "figure", "table", "table", "table", "figure")]
    assert shown(notebook) == saved == expected
