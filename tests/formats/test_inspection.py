import io
import json

import pytest
from rich.console import Console

from qmcf.formats.load import read_input
from qmcf.reports.inspection import inspection_data, print_inspection


def printed(reading, scenario):
    console = Console(file=io.StringIO(), width=80)
    print_inspection(console, reading, scenario)
    return console.file.getvalue()


def test_a_network_without_capacities_or_demands_is_described(write):
    reading = read_input(
        write("links.csv", "From;To;Length (m);Owner\n[/b];\x1b[2Jx;1500,5;us\ny;z;3000;us\n")
    )
    text = printed(reading, reading.scenario)
    for part in (
        "4 nodes, 2 links, 0 demands",
        "semicolons",
        '"Owner"',
        "1.5005 to 3 km",
        "2 parts",
        "[/b] – \\x1b",
    ):
        assert part in text
    assert "The capacity of 2 links is unknown" in text
    assert all(len(line) <= 80 and line == line.rstrip() for line in text.splitlines())


def test_data_follows_changes_from_the_command_line(write):
    reading = read_input(write("links.csv", "source,target,length\nx,y,50\ny,z,\n"))
    data = inspection_data(reading, reading.scenario.with_values(attempt_rate=1000).with_random_demands(1))
    assert (data["nodes"], data["links"], data["demands"]) == (3, 2, 1)
    assert data["values"]["capacity"] == {"count": 1, "min": pytest.approx(100), "max": pytest.approx(100)}
    assert json.loads(json.dumps(data)) == data


def test_an_empty_network_is_described(write):
    reading = read_input(write("g.gml", "graph [ ]"))
    assert "0 nodes, 0 links" in printed(reading, reading.scenario)
