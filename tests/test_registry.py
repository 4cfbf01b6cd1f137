import sys

import pytest

import qmcf
from qmcf.components import registry

MINE = """
import attrs, qmcf

@attrs.frozen
class Flat(qmcf.Protocol):
    "The same cost on every link."
    cost: float = 2.0
    loud: bool = False

    def recipes(self, chain):
        yield qmcf.Recipe([self.cost] * chain.hops, 1)

class Unfinished(qmcf.Protocol):
    pass
"""


@pytest.fixture
def mine(folder, monkeypatch):
    """The module `mine`, and a way to install a package with entry points."""
    (folder / "mine.py").write_text(MINE)
    (folder / "broken.py").write_text("import attrs\nattrs.nothing\n")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.delitem(sys.modules, "mine", raising=False)

    def install(package, points):
        (info := folder / f"{package}-1.0.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[qmcf.protocols]\n{points}\n")
        registry._points.cache_clear()

    yield install
    registry._points.cache_clear()
    sys.modules.pop("mine", None)


@pytest.mark.parametrize("spec", ["flat", "mine.py:Flat", "mine:Flat"])
def test_a_component_has_three_kinds_of_name_and_takes_parameters(mine, spec):
    mine("lab", "flat = mine:Flat")
    assert qmcf.solve(qmcf.load("figure-3"), protocol=spec).value == pytest.approx(1)
    assert qmcf.solve(qmcf.load("figure-3"), protocol=f"{spec}:cost=4:loud=true").value == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("nested", 'no protocol "nested". Did you mean "nested-swap"?'),
        ("mine.py", "Name the class too: mine.py:Class."),
        ("mine.py:Flatt", 'mine.py has no class "Flatt". Did you mean "Flat"?'),
        ("yours.py:Flat", "yours.py: no such file."),
        ("broken.py:Flat", "broken.py, line 2 cannot be imported: AttributeError"),
        ("mine.py:Unfinished", "Unfinished must define the method recipes."),
        ("pathlib:Path", "is not a subclass of qmcf.Protocol."),
        ("mine.py:Flat:cots=1", 'has no parameter "cots". Did you mean "cost"?'),
        ("mine.py:Flat:cost=high", "cost must be a number, not 'high'."),
        ("mine.py:Flat:cost=1:cost=2", "gives a parameter twice"),
        ("purify-and-swap:3", "write a parameter as purify-and-swap:key=value."),
        ("purify-and-swap:rounds=1.5", "rounds must be a whole number"),
        ("purify-and-swap:rounds=-1", "'rounds' must be >= 0"),
    ],
)
def test_a_bad_spec_exits_with_2_and_the_fix(mine, run, spec, message):
    ran = run("solve", "figure-3", "--protocol", spec)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err


@pytest.mark.parametrize("spec", ["trap.py:Trap", "trap:Trap"])
def test_a_scenario_never_imports_what_it_names(mine, folder, run, spec):
    (folder / "trap.py").write_text("open('sprung', 'w').close()")
    (folder / "s.yaml").write_text(run("example", "figure-3").out + f"protocol: {spec}\n")
    ran = run("solve", "s.yaml")
    assert (ran.code, (folder / "sprung").exists()) == (2, False)
    assert "pass it with --protocol" in ran.err


def test_a_plan_of_ones_own_protocol_is_verified_when_it_is_passed_again(mine, run):
    run("solve", "figure-3", "--protocol", "mine.py:Flat:cost=3", "-o", "plan.json")
    specs = ([], ["--protocol", "mine.py:Flat"], ["--protocol", "mine.py:Flat:cost=3"])
    assert [run("verify", "plan.json", *spec).code for spec in specs] == [2, 1, 0]
    assert '"mine.py:Flat:cost=3:loud=False" is not a registered name' in run("verify", "plan.json").err
    assert "made with the protocol mine.py:Flat:cost=3" in run("verify", "plan.json", *specs[1]).err


def test_plugins_are_listed_with_their_parameters_and_origin(mine, run):
    mine("lab", "flat = mine:Flat")
    assert "flat:cost=2.0:loud=False (from lab)\n      The same cost on every link." in run("plugins").out
    shipped = {entry["name"]: entry["parameters"] for entry in run("plugins", "--json").json}
    assert (shipped["purify-and-swap"], shipped["interleaved"]) == ({"rounds": 2}, {"frame": 1})


def test_a_broken_plugin_takes_nothing_else_down(mine, run):
    mine("lab", "bad = broken:Flat\nflat = mine:Flat")
    listed, other, itself = (
        run(*arguments)
        for arguments in (["plugins"], *(["solve", "figure-3", "--protocol", p] for p in ("flat", "bad")))
    )
    assert (listed.code, other.code, other.err, itself.code) == (0, 0, "", 2)
    assert 'warning: the protocol "bad" from lab cannot be loaded' in listed.err
    assert "flat:cost" in listed.out


def test_a_plugin_cannot_take_a_shipped_name(mine):
    mine("aardvark", "prepare-and-swap = mine:Flat")
    with pytest.warns(qmcf.QmcfWarning, match="aardvark also registers"):
        assert qmcf.solve(qmcf.load("figure-3")).value == pytest.approx(0.25)


def test_a_name_that_two_plugins_claim_is_refused(mine):
    mine("aardvark", "twice = mine:Flat")
    mine("zebra", "twice = mine:Flat")
    with pytest.raises(qmcf.ComponentError, match='aardvark and zebra both register the protocol "twice"'):
        qmcf.solve(qmcf.load("figure-3"), protocol="twice")
