"""What `save` and `-o` write, and what a notebook shows."""

import csv
import json
import re
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from matplotlib.cbook import is_math_text

import qmcf
from qmcf.formats.output.csv_cells import csv_line
from qmcf.reports.figures import figure_bytes, literal

HOSTILE = ["[/b]", "<script>", "$x_", "=1+1", "$\\frac$", "_hidden", "東京", "שלום", "a&amp;\"'"]


class Page(HTMLParser):
    """The tags, attributes and table rows of some HTML."""

    def __init__(self, markup):
        super().__init__()
        self.tags, self.attributes, self.rows, self.text, self.in_cell = [], [], [], "", False
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self.in_cell:
            self.rows[-1][-1] += data


def saved(plan, path):
    qmcf.save(plan, path)
    return path.read_bytes()


def page_of(plan, folder):
    return Page(saved(plan, folder / "plan.html").decode())


def rows_of(plan, folder):
    qmcf.save(plan, folder / "plan.csv")
    with (folder / "plan.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def svg_texts(content):
    return {node.text for node in ElementTree.fromstring(content).findall(".//{*}text")}


def test_one_command_writes_several_formats(run, folder):
    starts = {"json": b"{", "csv": b"demand,", "html": b"<!DOCTYPE", "PNG": b"\x89PNG"}
    ran = run("solve", "figure-6", *(f"--output=plan.{ending}" for ending in starts))
    assert (ran.code, ran.err) == (0, "")
    assert {file.name for file in folder.iterdir()} == {f"plan.{ending}" for ending in starts}
    for ending, start in starts.items():
        assert (folder / f"plan.{ending}").read_bytes().startswith(start)


def test_an_unknown_ending_lists_the_known_ones(figure_6, folder):
    with pytest.raises(qmcf.InputError, match=r"\.csv, \.html, \.png"):
        qmcf.save(figure_6, "map.jpg")


def test_saving_needs_matplotlib_only_for_pictures():
    modules = "qmcf.reports.saving, qmcf.reports.notebook"
    code = f"import sys, {modules}; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize("name", ["map.png", "map.svg", "map.pdf"])
def test_a_picture_has_the_same_bytes_at_any_time_and_under_any_settings(figure_6, folder, name, monkeypatch):
    first = saved(figure_6, folder / name)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    with mpl.rc_context({"font.family": "serif", "figure.facecolor": "red", "savefig.bbox": "tight"}):
        assert saved(figure_6, folder / name) == first


def test_a_pdf_embeds_truetype_fonts():
    content = figure_bytes(lambda ax: ax.set_title("Delft"), ".pdf", (1, 1))
    assert b"/FontFile2" in content
    assert b"/Type3" not in content


def test_the_table_has_a_row_per_route(figure_6, folder):
    first, second = rows_of(figure_6, folder)
    figures = {key: float(second.pop(key)) for key in ("rate", "fidelity", "storage_time")}
    assert figures == pytest.approx({"rate": 5, "fidelity": 1, "storage_time": 0.4})
    assert second == {
        **{"demand": "1", "route": "0", "source": "s2", "target": "e", "hops": "2", "links": "[4, 3]"},
        **{"nodes": '["s2", "w", "e"]', "labels": '["s2", "w", "e"]', "steps": "swap(0, 1)"},
    }
    assert float(first["rate"]) == pytest.approx(0.25)


def test_the_table_of_surfnet_adds_up_to_the_papers_rate(surfnet, folder):
    rows = rows_of(surfnet, folder)
    assert sum(float(row["rate"]) for row in rows) == pytest.approx(18.140625, rel=1e-9)
    assert (rows[0]["source"], json.loads(rows[0]["labels"])[0]) == ("45", "Zutphen")


@pytest.mark.parametrize(
    ("cells", "line"),
    [
        ([0.1 + 0.2, np.float64(-1e-20), np.int64(-3), None], "0.30000000000000004,-1e-20,-3,\n"),
        (["=1+1", "+1", "-a", "@b", " =c", "\t1", "-1+1"], "'=1+1,'+1,'-a,'@b,' =c,'\t1,'-1+1\n"),
        (["-2.5e3", "a=b"], "-2.5e3,a=b\n"),
        (["a,b", 'c"', "d\re", "f\ng"], '"a,b","c""","d\re","f\ng"\n'),
    ],
)
def test_cells_keep_their_digits_and_are_never_formulas(cells, line):
    assert csv_line(cells) == line


def test_the_page_holds_the_whole_plan_and_needs_nothing_else(figure_6, folder):
    markup = saved(figure_6, folder / "plan.html").decode()
    page = Page(markup)
    assert ["Protocol", "prepare-and-swap"] in page.rows
    assert ["1.0", "5", "1.00000", "0.4", "s2 – w – eswap(0, 1)"] in page.rows
    assert ["s2 – w", "4", "10", "10", "0.5"] in page.rows
    assert ["s1 – u", "0", "2", "2", "0.125"] in page.rows
    assert page.tags.count("svg") == 2
    assert "Time in the frame (s)" in page.text

    assert not re.search("<script|<link|https?:|@import", markup)
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids))
    targets = {value for name, value in page.attributes if name.endswith(("href", "src"))}
    assert targets | set(re.findall(r"url\((.*?)\)", markup)) <= {f"#{name}" for name in ids}


def test_the_page_prices_a_limiting_memory(planned, folder):
    # A delivered pair takes 2 pairs on each of 2 links, and each holds a qubit for 0.01 s.
    hub = qmcf.Node("m", memory=1, operation_time=0.01)
    plan = planned([("a", "m", 100, 1, 0), ("m", "z", 100, 1, 0)], [("a", "z")], [hub])
    assert ["m", "1", "1", "25"] in page_of(plan, folder).rows


def test_a_plan_with_no_routes_is_reported(planned, folder):
    plan = planned([("a", "b", 0)], [("a", "b")])
    assert rows_of(plan, folder) == []
    assert "a → b is unserved: " in page_of(plan, folder).text


def test_long_lists_say_that_they_are_cut(star, folder):
    assert "the first 100 of 200 rows" in page_of(star, folder).text
    notebook = Page(star._repr_html_())
    assert "the first 60 of 400 rows" in notebook.text
    assert len(notebook.rows) == 2 + 1 + 60


def test_a_notebook_shows_the_totals_and_the_routes(figure_6):
    rows = Page(figure_6._repr_html_()).rows
    assert ["Total rate", "5.25 pairs/s, to 2 of 2 demands"] in rows
    assert rows[-1] == ["1.0", "5", "1.00000", "0.4", "s2 – w – e"]


def test_names_that_look_like_markup_are_shown_as_typed(planned, folder):
    plan = planned([(name, "hub", 1) for name in HOSTILE], [(name, "hub") for name in HOSTILE[:-1]])
    drawn = {text.lstrip("\N{ZERO WIDTH SPACE}") for text in svg_texts(saved(plan, folder / "map.svg"))}
    assert drawn >= {*HOSTILE, *(f"{name} → hub, 1 pairs/s" for name in HOSTILE[:-1])}
    for page in (page_of(plan, folder), Page(plan._repr_html_())):
        assert "script" not in page.tags
        assert {row[-1] for row in page.rows} >= {f"{name} → hub" for name in HOSTILE[:-1]}
    assert [row["source"] for row in rows_of(plan, folder)][:4] == ["[/b]", "<script>", "$x_", "'=1+1"]


def test_a_character_that_no_font_has_is_drawn_as_its_escape():
    with mpl.rc_context({"font.family": "DejaVu Sans"}):
        assert literal("Αθήνα 東\n") == r"Αθήνα \u6771\n"


PIECES = st.sampled_from([*HOSTILE, *'$\\{}^%,;"\r\n\t\x00\x1b\u202e\ufffe', "</svg>", "]]>", "<!--"])
NAMES = st.lists(PIECES | st.text(max_size=5), min_size=1, max_size=4).map("".join).filter(str.strip)


@settings(max_examples=50)
@given(NAMES)
def test_no_name_is_mathtext_or_hidden_from_a_legend(name):
    text = literal(name)
    assert not is_math_text(text)
    assert not text.startswith("_")
    assert not re.search("[\x00-\x1f]", text)


@settings(max_examples=3)
@example(names=["=\r\x00\ufffe" + "‱" * 60, "$a$\\$𝖠" + "\U0010ffff" * 60])
@given(names=st.lists(NAMES, min_size=2, max_size=2, unique=True))
def test_any_name_stays_text_in_every_file(planned, tmp_path, names):
    plan = planned([(*names, 1)], [names])
    assert saved(plan, tmp_path / "map.pdf").startswith(b"%PDF")

    markup = saved(plan, tmp_path / "plan.html").decode()
    page = Page(markup)
    assert page.tags.count("svg") == 2
    assert not re.search("<script|[\x00-\x09\x0b-\x1f]", markup)
    assert len(page.rows[-3]) == 5

    (row,) = rows_of(plan, tmp_path)
    assert json.loads(row["nodes"]) == names
    assert not any(re.match(r"\s*[=+@]", cell) for cell in row.values())
