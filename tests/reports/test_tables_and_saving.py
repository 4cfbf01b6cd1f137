"""Data frames, saved scenarios and networks, maps of networks, and plain terminals."""

import json
import os
import subprocess
import sys

import matplotlib.pyplot as plt
import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qmcf
from tests.cases import line

NAMES = st.sampled_from(
    ["a", "010", "1e3", "null", "no", "~", "1.50", "x: y", "<&\"'>", "東京", "#1", "2026-01-01"]
)


@st.composite
def scenarios(draw):
    names = draw(st.lists(NAMES, min_size=2, max_size=5, unique=True))
    ends, number = st.permutations(names).map(lambda order: order[:2]), st.floats(1e-9, 1e9)
    links = [
        qmcf.Link(
            *draw(ends),
            draw(number),
            draw(st.floats(0.25, 1)),
            draw(st.none() | number),
            qubits=draw(st.none() | st.integers(1, 9)),
        )
        for _ in range(draw(st.integers(1, 5)))
    ]
    place = st.none() | st.tuples(st.floats(-180, 180), st.floats(-90, 90))
    nodes = [
        qmcf.Node(name, draw(st.none() | NAMES), draw(place), coherence_time=draw(st.none() | number))
        for name in names
    ]
    network = qmcf.Network(links, nodes, directed=draw(st.booleans()))
    return qmcf.Scenario(
        network, [qmcf.Demand(*draw(ends), min_worth=draw(number))], {"name": "purify-and-swap", "rounds": 1}
    )


@pytest.mark.filterwarnings("ignore::qmcf.QmcfWarning")
@given(scenarios())
def test_a_saved_scenario_or_network_loads_back_equal(tmp_path, case):
    for name in ("s.yaml", "s.json"):
        qmcf.save(case, tmp_path / name)
        assert qmcf.load(tmp_path / name) == case
    qmcf.save(case.network, tmp_path / "g.graphml")
    assert qmcf.load_network(tmp_path / "g.graphml") == case.network
    graph = nx.read_graphml(tmp_path / "g.graphml", force_multigraph=True)
    assert list(graph) == [node.name for node in case.network.nodes]
    assert sorted(c for *_, c in graph.edges(data="capacity")) == sorted(
        k.capacity for k in case.network.links
    )


def test_tables_have_the_names_and_the_numbers_of_the_json(folder):
    qmcf.save(plan := qmcf.solve(line(10, 4)), "plan.json")
    saved = json.loads((folder / "plan.json").read_text())
    (route,) = saved["demands"][0].pop("routes")
    assert plan.to_dataframe("links").to_dict("records") == saved["links"]
    assert plan.to_dataframe("demands").to_dict("records") == saved["demands"]
    assert plan.to_dataframe("routes").to_dict("records") == [
        {"demand": 0, "route": 0, "source": "0", "target": "2"} | route
    ]
    assert route["rate"] == 2
    assert qmcf.simulate(plan, seconds=1).to_dataframe()["planned_rate"].tolist() == [2]
    assert qmcf.sweep(line(1), {"capacity": [3, 5]}).to_dataframe()["total_rate"].tolist() == [3, 5]


def test_without_pandas_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(qmcf.QmcfError, match="pip install pandas"):
        qmcf.solve(line(1)).to_dataframe("links")


def test_a_network_is_drawn_before_it_has_capacities(run, folder):
    (folder / "links.csv").write_text("source,target\nDelft,Leiden\nLeiden,Haarlem\n")
    assert run("inspect", "links.csv", "-o", "map.svg").code == 0
    assert all(name in (folder / "map.svg").read_text("utf-8") for name in ("Delft", "Leiden", "Haarlem"))
    ax = qmcf.plot_map(qmcf.load_network("links.csv"))
    assert sum(len(lines.get_paths()) for lines in ax.collections if lines.get_gid() == "unused-links") == 2
    plt.close(ax.figure)


@pytest.mark.parametrize("dpi", [72, 90, 200])
def test_the_legend_of_a_schedule_clears_its_axis_label(dpi):
    figure, ax = plt.subplots(figsize=(7, 4), dpi=dpi, layout="constrained")
    qmcf.plot_schedule(qmcf.solve(qmcf.load("figure-6")), ax)
    figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y1 <= ax.xaxis.label.get_window_extent().y0
    plt.close(figure)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_terminal_that_is_not_utf_8_gets_plain_signs(encoding):
    command = [sys.executable, "-m", "qmcf", "simulate", "figure-6", "--seconds", "9"]
    report = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding}
    ).stdout
    assert (b"s1 -> e" in report, b"\\" in report) == (True, False)


CABLE = """
network:
  defaults: {attempt_rate: 1000, swap_success: 0.7}
  nodes: [{name: a, swap_success: 0.5}]
  links: [{source: a, target: b, length: 100}]
demands: [{source: a, target: b}]
"""


@pytest.mark.parametrize(("name", "as_plan"), [("s.yaml", False), ("s.json", False), ("p.json", True)])
def test_repeaters_added_after_saving_keep_the_default_values(folder, name, as_plan):
    (folder / "cable.yaml").write_text(CABLE)
    scenario = qmcf.load("cable.yaml")
    qmcf.save(qmcf.solve(scenario) if as_plan else scenario, name)
    assert (again := qmcf.load(name)).network == scenario.network
    # Each half loses 10 dB, and the one swap succeeds 70% of the time.
    assert qmcf.solve(again.with_values(repeater_spacing=50)).value == pytest.approx(70)


def test_repeaters_unlike_every_node_or_on_a_stated_capacity_are_refused(folder):
    network = qmcf.Network([qmcf.Link("a", "b", length=100, attempt_rate=1000)]).with_values(swap_success=0.7)
    qmcf.save(network, "g.graphml")
    with pytest.raises(qmcf.InputError, match=r"default swap_success, 0.5, which no other node has"):
        qmcf.load_network("g.graphml").with_values(repeater_spacing=50)
    with pytest.raises(qmcf.InputError, match="state their capacity"):
        network.with_values(capacity=5, repeater_spacing=50)
