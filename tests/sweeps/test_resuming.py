from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import attrs
import pytest

import qmcf

VARY = {"swap_success": [0.5, 1], "min_rate": [0, 1]}  # 2 q³ is under 1 at 0.5, so one point is infeasible.
MINE = """
import qmcf
from {helper} import FACTOR

class Mine(qmcf.Protocol):
    def recipes(self, chain):
        yield qmcf.Recipe(cost=[FACTOR] * chain.hops, fidelity=1)
"""


@pytest.fixture
def file(folder):
    return folder / "rows.csv"


def assert_refused(file, message, scenario, vary, **options):
    before = file.read_bytes()
    with pytest.raises(qmcf.InputError, match=message):
        qmcf.sweep(scenario, vary, output=file, **options)
    assert file.read_bytes() == before


def test_the_file_is_a_plain_table(chain, file, rows_of):
    qmcf.sweep(chain, VARY, output=file)
    rows = rows_of(file)
    assert list(rows[0]) == [
        *VARY,
        "trial",
        "status",
        "value",
        "total_rate",
        "fidelity",
        "served",
        "routable_value",
        "reason",
        "sweep_id",
    ]
    assert [row["status"] for row in rows] == ["optimal", "infeasible", "optimal", "optimal"]
    assert [float(row["total_rate"] or -1) for row in rows] == pytest.approx([0.25, -1, 2, 2])
    assert "25%" in rows[1]["reason"]


@pytest.mark.parametrize(
    ("lines", "extra"), [(0, 0), (0, 9), (1, 0), (2, 30), (2, 60), (4, -2), (4, -1), (5, 0)]
)
def test_a_file_cut_anywhere_is_completed(chain, file, solved, lines, extra):
    whole = qmcf.sweep(chain, VARY, output=file)
    content = file.read_bytes()
    file.write_bytes(content[: len(b"".join(content.splitlines(keepends=True)[:lines])) + extra])
    solved.clear()
    assert qmcf.sweep(chain, VARY, output=file) == whole
    assert file.read_bytes() == content
    assert [number for number, _ in solved] == list(range(max(0, lines - 1 - (extra < -1)), 4))


def test_rows_in_any_order_and_with_windows_line_ends_are_kept(chain, file, solved):
    qmcf.sweep(chain, VARY, output=file)
    content = file.read_text("utf-8")
    header, *rows = content.splitlines()
    file.write_text("\r\n".join([header, rows[3], rows[1]]), "utf-8-sig", newline="")
    solved.clear()
    qmcf.sweep(chain, VARY, output=file)
    assert [number for number, _ in solved] == [0, 2]
    assert file.read_text("utf-8") == content


def test_trials_can_be_added_but_not_dropped(chain, file, solved):
    qmcf.sweep(chain, {"capacity": [1, 2]}, trials=2, output=file)
    solved.clear()
    extended = qmcf.sweep(chain, {"capacity": [1, 2]}, trials=3, output=file)
    assert [number for number, _ in solved] == [2, 5]
    assert extended == qmcf.sweep(chain, {"capacity": [1, 2]}, trials=3)
    assert_refused(file, "beyond this sweep's trials", chain, {"capacity": [1, 2]}, trials=2)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"random_demands": 2},
        {"protocol": "nested-swap"},
        {"scheduler": "round-robin:frame=2"},
        {"formulation": "paths"},
        {"solver": "clarabel"},
        {"time_limit": 100},
    ],
)
def test_other_options_make_another_sweep(chain, file, change):
    qmcf.sweep(chain, random_demands=1, output=file)
    assert_refused(file, "different sweep", chain, {}, **{"random_demands": 1} | change)


def test_another_scenario_or_other_values_make_another_sweep(chain, file):
    qmcf.sweep(chain, {"rate": [1]}, output=file)
    assert_refused(file, "different sweep", chain.with_values(fidelity=0.99), {"rate": [1]})
    assert_refused(file, "different sweep", chain, {"rate": [1, 2]})
    assert_refused(file, "other keys", chain, {"capacity": [1]})


@pytest.mark.parametrize("edited", ["mine", "helper"])
def test_an_edited_file_makes_another_sweep(chain, folder, file, edited):
    files = {"mine": folder / "mine.py", "helper": folder / f"factor_{edited}.py"}
    files["mine"].write_text(MINE.format(helper=files["helper"].stem))
    files["helper"].write_text("FACTOR = 2\n")
    qmcf.sweep(chain, protocol="mine.py:Mine", output=file)
    files[edited].write_text(files[edited].read_text() + "FACTOR = 4\n")
    assert_refused(file, "different sweep", chain, {}, protocol="mine.py:Mine")


def test_a_notebook_class_goes_by_its_code_and_the_globals_it_uses(chain, file, solved):
    def cell(factor, fidelity):
        names = {"__name__": "__main__", "attrs": attrs, "FACTOR": factor}
        code = MINE.replace("from {helper} import FACTOR\n", "@attrs.frozen").replace("=1", f"={fidelity}")
        exec(code, names)
        return names["Mine"]()

    for _ in range(2):
        qmcf.sweep(chain, protocol=cell(2, 1), output=file)
    assert len(solved) == 2  # The second is the check of the kept row.
    assert_refused(file, "different sweep", chain, {}, protocol=cell(3, 1))
    assert_refused(file, "different sweep", chain, {}, protocol=cell(2, 0.9))


@pytest.mark.parametrize(
    "content", [b"source,target\na,b\n", b"notes", b"\xff\xfe\0\0", b"x" * 200_000], ids=len
)
def test_a_foreign_file_is_left_alone(chain, file, content):
    file.write_bytes(content)
    assert_refused(file, "not a sweep's file", chain, VARY)


@pytest.mark.parametrize("damage", [",optimal,,", ",optimal,x", ",best,"])
def test_a_damaged_row_is_refused(chain, file, damage):
    qmcf.sweep(chain, VARY, output=file)
    file.write_text(file.read_text("utf-8").replace(",optimal,", damage, 1), "utf-8")
    assert_refused(file, "damaged on line 2", chain, VARY)


class Measured(qmcf.Protocol):
    def recipes(self, chain):
        cost, fidelity = map(float, Path("measured.txt").read_text().split())
        yield qmcf.Recipe(cost=[cost] * chain.hops, fidelity=fidelity)


@pytest.mark.parametrize(
    ("later", "message"),
    [("4 0.9", "value was 0.5, and is now 0.25"), ("2 0.8", "fidelity was 0.9"), ("", "now fails")],
)
def test_a_changed_data_file_is_noticed(chain, folder, file, later, message):
    vary = {"protocol": ["nested-swap", Measured(), "prepare-and-swap"], "capacity": [0, 1]}
    (folder / "measured.txt").write_text("2 0.9")
    assert qmcf.sweep(chain, vary, output=file) == qmcf.sweep(chain, vary, output=file)
    (folder / "measured.txt").write_text(later)
    assert_refused(file, f"fresh solve does not repeat.*{message}", chain, vary)


def test_a_failed_row_is_solved_again(chain, folder, file):
    assert qmcf.sweep(chain, protocol=Measured(), output=file).rows[0]["status"] == "failed"
    (folder / "measured.txt").write_text("4 1")
    assert qmcf.sweep(chain, protocol=Measured(), output=file).rows[0]["value"] == pytest.approx(0.5)


def test_a_second_sweep_into_one_file_is_refused(run, chain, folder, file, gate, until, rows_of):
    with ThreadPoolExecutor() as background:
        first = background.submit(qmcf.sweep, chain, {"swap_success": [0.5]}, protocol=gate.spec, output=file)
        try:
            until(gate.held)
            assert not file.exists()
            second = run("sweep", "figure-3", "--vary", "capacity=1,2", "-o", file.name)
        finally:
            gate.open()
    assert (second.code, "another sweep is writing rows.csv" in second.err) == (2, True)
    assert [row["swap_success"] for row in rows_of(file)] == ["0.5"] * len(first.result().rows)
    assert list(folder.glob(".*")) == []
