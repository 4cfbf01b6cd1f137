"""Reports of plans for real memories."""

import csv
import io
import json
import math

import attrs
import pytest
from matplotlib.figure import Figure
from rich.console import Console

import qmcf
from qmcf.base.text import with_error
from qmcf.reports.terminal import print_plan


def report(plan, **options):
    console = Console(file=io.StringIO(), width=200)
    print_plan(console, plan, **options)
    return " ".join(console.file.getvalue().split())


def with_route(plan, **changes):
    """With other values in the route from a to c."""
    route = attrs.evolve(plan.demands[1].routes[0], **changes)
    return attrs.evolve(plan, demands=(plan.demands[0], attrs.evolve(plan.demands[1], routes=(route,))))


@pytest.mark.parametrize(
    ("number", "error", "text"),
    [(25.1349, 0.214, "25.13 ± 0.21"), (1234.5, 31, "1234 ± 31"), (2, 0, "2"), (-math.inf, 1, "-inf")],
)
def test_a_figure_ends_with_its_error(number, error, text):
    assert with_error(number, error) == text


def test_the_report_has_what_an_experimenter_would_set(turns):
    fates = {"pairs_delivered": 0.5, "pairs_failed": 0.2, "pairs_expired": 0.3, "lanes_blocked": 0.25}
    plan = with_route(turns.plan, cutoff=0.004, phases=(1,), fidelity=0.9, fidelity_error=0.002, **fates)
    text = report(attrs.evolve(plan, phases=(0.25, 0.75), handshake=True, bound=45))
    assert (
        "fidelity 0.9000 ± 0.0020, and 0.9801 without decay steps swap(0, 1) "
        "lanes 1, 1; blocked 25% of their time cutoff 0.004 s runs 75% of the time, in phase 1 "
        "pairs 50% delivered, 20% failed steps, 30% cutoffs"
    ) in text
    assert "Rules swaps in the recipe's order, handshake" in text
    assert "Ideal 50, if" in text
    assert "can beat 45" in text
    assert "b – c: 1 lane for 1.0" in report(plan, schedule=True)


def test_a_formula_is_said_to_be_taken_as_stated(turns):
    unmeasured = dict.fromkeys(("steps", "lanes_blocked", "pairs_delivered", "pairs_failed", "pairs_expired"))
    assert "a formula is taken as it states" in report(with_route(turns.plan, **unmeasured))


@pytest.mark.parametrize(("value", "bound"), [(-math.inf, -math.inf), (math.inf, None), (0.0, 0.0)])
def test_every_output_takes_a_value_that_counts_a_demand_without_a_route(turns, folder, value, bound):
    plan = attrs.evolve(turns.plan, value=value, bound=bound, routable_bound=None, ideal_value=None)
    qmcf.save(plan, "plan.json")
    assert qmcf.load_plan("plan.json").value == value
    for text in (report(plan), plan._repr_html_()):
        assert "as a demand has no route. Over those that have one: " in text
        assert "None" not in text


def test_the_ideal_plan_says_what_it_ignores(turns, run):
    plan = qmcf.solve(qmcf.load(turns.file), ideal=True)
    assert all("ignores the stated qubits" in text for text in (report(plan), plan._repr_html_()))
    assert "ignores" not in run("solve", "figure-3").out


def test_tables_and_the_page_hold_the_settings(turns, folder):
    for name in ("routes.csv", "plan.html"):
        qmcf.save(turns.plan, name)
    rows = list(csv.DictReader((folder / "routes.csv").read_text().splitlines()))
    assert [json.loads(row["lanes"]) for row in rows] == [[1], [1, 1]]
    assert [float(row["share"]) for row in rows] == pytest.approx([0.4, 0.6], abs=0.03)
    assert list(turns.plan.to_dataframe("routes")["lanes"]) == [[1], [1, 1]]
    page = (folder / "plan.html").read_text()
    assert "lanes: 1, 1" in page
    assert 'id="phases"' in page


def test_the_timeline_draws_phases_side_by_side(turns):
    ax = qmcf.plot_schedule(turns.plan, Figure(layout="constrained").add_subplot())
    (bars,) = (own for own in ax.collections if own.get_gid() == "slots")
    boxes = [path.get_extents() for path in bars.get_paths()]
    assert sorted(box.width for box in boxes) == pytest.approx([0.4, 0.6, 0.6], abs=0.03)
    first, second = sorted((box for box in boxes if box.y0 < 0), key=lambda box: box.x0)
    assert (first.x0, first.x1, second.x1) == pytest.approx((0, second.x0, 1))


def test_inspect_says_how_it_will_be_planned_and_what_is_missing(turns, run, folder):
    assert "plans are for real memories" in " ".join(
        run("inspect", turns.saved, "-o", "n.graphml").out.split()
    )
    assert [link.qubits for link in qmcf.load_network("n.graphml").links] == [1, 1]
    assert "qubits of 4 links are unknown" in run("inspect", "figure-3", "--set", "coherence_time=1").out
