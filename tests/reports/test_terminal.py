import json

import pytest


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    "options", ["", "--protocol optimal-swap --schedule", "--objective min-congestion --rate 1"]
)
def test_the_report_fits_80_columns_and_is_plain_in_a_pipe(run, options):
    ran = run("solve", "surfnet", *options.split())
    assert (ran.code, ran.err, "\x1b" in ran.out) == (0, "", False)
    assert max(map(len, ran.out.splitlines())) <= 80
    assert "Zierikzee → Hoogeveen unserved: the shortest route has 9 hops, and max_hops is 7" in words(
        ran.out
    )


def test_routes_prices_and_slots_of_figure_6(run):
    report = words(run("solve", "figure-6", "--schedule").out)
    assert "s1 → e 0.25 pairs/s 0.0 0.25 1.00000 s1 – u – v – w – e" in report
    assert "limiting link capacity load price s2 – w 10 10 0.5 s1 – u 2 2 0.125" in report
    assert "w – e 0.0 0 0.1 1.0 0.1 0.5" in report


def test_the_order_of_swaps_is_shown_only_where_there_is_one(run):
    assert "swap(swap(0, 1), swap(2, 3))" in run("solve", "figure-3", "--protocol", "nested-swap").out
    assert "swap(" not in run("solve", "figure-3").out


def test_a_limiting_memory_is_priced_under_its_name_as_typed(run, folder):
    name = "[/b]:smile:\x1b[2J"
    network = {
        "nodes": [{"name": name, "memory": 2}],
        "links": [{"source": name, "target": "b", "capacity": 1e6, "length": 100}],
    }
    (folder / "s.json").write_text(
        json.dumps({"network": network, "demands": [{"source": name, "target": "b"}]})
    )
    report = words(run("solve", "s.json").out)
    assert r"limiting memory qubits in use price [/b]:smile:\x1b[2J 2 2 1000" in report
