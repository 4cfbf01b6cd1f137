import zipfile
from pathlib import Path

import openpyxl
import pytest

from qmcf import Demand, InputError, Link, QmcfWarning
from qmcf.formats import limits
from qmcf.formats.load import load, load_network, read_input

HEADINGS = ["source", "target", "capacity"]


@pytest.fixture
def workbook(write):
    def workbook(formats=(), replace=(b"", b""), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        for cell, form in formats:
            sheet[cell].number_format = form
        book.save("draft.xlsx")
        with zipfile.ZipFile("draft.xlsx") as draft, zipfile.ZipFile("book.xlsx", "w") as final:
            for name in draft.namelist():
                final.writestr(name, draft.read(name).replace(*replace))
        return "book.xlsx"

    return workbook


def test_cells_are_read_as_they_show(workbook):
    rows = [
        ["Testbed"],
        [],
        [None, "From", "To", "Fidelity (%)"],
        [None, 1.0, 10, 0.9925],
        [None, 1, "NO", 98],
    ]
    network = load_network(workbook(Sheet=rows, formats=[("C4", "000"), ("D4", "0.0%")]))
    assert network.links == (Link("1", "010", fidelity=0.9925), Link("1", "NO", fidelity=0.98))


def test_a_number_keeps_its_value_beside_text_with_a_decimal_comma(workbook):
    network = load_network(
        workbook(Sheet=[HEADINGS, ["x", "y", 1.234], ["y", "z", "120,5"], ["z", "w", "1.234"]])
    )
    assert [link.capacity for link in network.links] == [1.234, 120.5, 1234]


def test_a_formula_gives_its_saved_result_or_an_error(workbook):
    rows = [HEADINGS, ["x", "y", "=6*7"]]
    with pytest.raises(InputError, match="row 2: the capacity is a formula with no saved result"):
        load_network(workbook(Sheet=rows), capacity=1)
    saved = workbook(Sheet=rows, replace=(b"6*7</f>", b"6*7</f><v>42</v>"))
    assert load_network(saved).links == (Link("x", "y", 42),)


def test_rows_past_a_wrongly_stated_size_are_read(workbook):
    book = workbook(Sheet=[HEADINGS, ["x", "y", 1], ["y", "z", 2]], replace=(b"A1:C3", b"A1:C2"))
    assert len(load_network(book).links) == 2


def test_links_and_demands_find_their_sheets(workbook):
    book = workbook(Demands=[["source", "target", "rate"], ["y", "x", 2]], Links=[HEADINGS, ["x", "y", 1]])
    network = load_network(book)
    assert network.links == (Link("x", "y", 1),)
    assert read_input(book, demands=book).scenario.demands == (Demand("y", "x", rate=2),)


def test_no_sheet_is_passed_over_in_silence(workbook):
    rows = [HEADINGS, ["x", "y", 1]]
    with pytest.raises(InputError, match='any of the sheets "North", "South"'):
        load_network(workbook(North=rows, South=rows))
    with pytest.raises(InputError, match='"Nodes" is not read, but holds values of nodes'):
        load_network(book := workbook(Nodes=[["name", "memory"], ["x", 3]], North=rows))
    assert load_network(book, fields={"ignore": "Nodes"}).links == (Link("x", "y", 1),)
    with pytest.raises(InputError, match='"Demands" has the headings of links'):
        load_network(
            workbook(Circuits=[["local", "remote"], ["x", "y"]], Demands=[["from", "to"], ["x", "y"]])
        )
    with pytest.warns(QmcfWarning, match='none from "Extra links"'):
        load_network(workbook(**{"Extra links": [["y", "z", 3]], "Links": rows}))


def test_damaged_and_oversized_workbooks_are_refused(workbook, write, monkeypatch):
    book = workbook(Sheet=[HEADINGS, ["x", "y", 1]])
    with pytest.raises(InputError, match=r"cut.xlsx is not an xlsx workbook"):
        load_network(write("cut.xlsx", Path(book).read_bytes()[:500]))
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 5)
    with pytest.raises(InputError, match="limit of 5 cells"):
        load_network(book)
    monkeypatch.setattr(limits, "FILE_BYTES", Path("draft.xlsx").stat().st_size)
    with pytest.raises(InputError, match="unpacks to over"):
        load_network("draft.xlsx")


@pytest.mark.parametrize(
    ("form", "km"),
    [
        ('0" m"', 1.5),
        (r"#,##0.0\ \m", 1.5),
        ('General "km"', 1500),
        ('0.0,"km"', 1.5),
        ('[<1000]0" m";0.0," km"', 1.5),
        ("[Red]0 [$m-409]", 1.5),
        ('_(* #,##0_);_(* (#,##0);_(* "-"??_)', 1500),
        ("0.00E+00", 1500),
    ],
)
def test_a_unit_in_a_number_format_counts(workbook, form, km):
    rows = [["source", "target", "length_km"], [7, "y", 1500]]
    assert load_network(workbook(Sheet=rows, formats=[("C2", form), ("A2", form)])).links == (
        Link("7", "y", length=km),
    )


def test_a_foreign_unit_or_an_error_is_refused_with_its_place(workbook):
    with pytest.raises(InputError, match=r'row 2: .*"Gbit/s" is not a unit'):
        load_network(workbook(Sheet=[HEADINGS, ["x", "y", 10]], formats=[("C2", '0 "Gbit/s"')]))
    with pytest.raises(InputError, match="row 3: the source is the error #REF!"):
        load_network(workbook(Sheet=[HEADINGS, ["x", "y", 1], ["#REF!", "y", 1]]))


def test_a_hidden_sheet_is_refused(workbook):
    book = workbook(Links=[HEADINGS, ["x", "y", 1]], replace=(b'state="visible"', b'state="hidden"'))
    with pytest.raises(InputError, match='hidden sheet "Links"'):
        load_network(book)


def test_one_workbook_holds_nodes_links_and_a_traffic_matrix(workbook, write):
    traffic = [[None, "x", "y"], ["x", 0, 2.5], ["y", 0, 0]]
    workbook(Nodes=[["name", "memory"], ["x", 3]], Links=[HEADINGS, ["x", "y", 1]], Traffic=traffic)
    scenario = load(write("s.yaml", "network: {file: book.xlsx, nodes: book.xlsx}\ndemands: book.xlsx"))
    assert (scenario.network.node("x").memory, scenario.demands) == (3, (Demand("x", "y", rate=2.5),))


def test_a_lack_of_memory_or_an_excess_of_cells_is_no_damage(workbook, monkeypatch):
    def exhaust(*_, **__):
        raise MemoryError

    book = workbook(Sheet=[HEADINGS, {"A": "x", "B": "y", "XFD": 1}])
    monkeypatch.setattr(openpyxl, "load_workbook", exhaust)
    with pytest.raises(InputError, match="not enough memory"):
        load_network(book)
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 16_000)
    with pytest.raises(InputError, match="limit of 16,000 cells"):  # Found before openpyxl is asked.
        load_network(book)


def test_a_fused_city_is_a_splice(workbook):
    nodes = [["City", "Type"], ["a", "ROADM"], ["s", "FUSED"], ["t", "Fused"], ["b", "ROADM"]]
    links = [
        ["Node A", "Node Z", "Distance (km)", "lineic att"],
        ["a", "s", 10],
        ["t", "s", 20],
        ["t", "b", 30],
    ]
    with pytest.warns(QmcfWarning, match='none from "Nodes"'):
        (link,) = load_network(workbook(Nodes=nodes, Links=links)).links
    assert ({link.source, link.target}, link.length, link.loss) == ({"a", "b"}, 60, 60 * 0.2 + 2)
    with pytest.raises(InputError, match='FUSED city "s" must join two spans'), pytest.warns(QmcfWarning):
        load_network(workbook(Nodes=nodes, Links=[*links, ["s", "b", 5]]))
