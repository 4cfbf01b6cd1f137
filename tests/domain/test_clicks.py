"""Single-click links."""

import pytest

import qmcf

ONE, TWO = 1e4 * 10**-0.5, 1e4 * 10**-1  # on 50 km, which lose 10 dB
SCENARIO = """
network:
  defaults: {attempt_rate: 100000, efficiency: 0.1, length: 50}
  links: [{source: a, target: b}]
demands: [{source: a, target: b}]
"""


def test_clicks_from_options_and_in_a_saved_plan(run, folder):
    (folder / "s.yaml").write_text(SCENARIO, "utf-8")
    assert run("solve", "s.yaml", "--json").json["value"] == pytest.approx(TWO)
    run("solve", "s.yaml", "--set", "clicks=1", "-o", "plan.json")
    assert qmcf.solve(qmcf.load_plan("plan.json").scenario).value == pytest.approx(ONE)
    rows = qmcf.sweep(qmcf.load("s.yaml"), {"clicks": [1, 2]}).rows
    assert [row["value"] for row in rows] == pytest.approx([ONE, TWO])
    assert (
        "clicks must be a whole number from 1 to 2, not 3" in run("solve", "s.yaml", "--set", "clicks=3").err
    )


def test_clicks_in_a_table(run, folder):
    table = "source,target,length,attempt_rate,clicks\na,b,50,10000,1\nb,c,50,10000,\n"
    (folder / "links.csv").write_text(table, "utf-8")
    plan = run("solve", "links.csv", "--demand", "a:c", "--json").json
    assert [link["capacity"] for link in plan["links"]] == pytest.approx([ONE, TWO])
