"""Time `qmcf.solve` against the paper's LP: python -m tests.benchmarks.solve [PART...]

The parts are sizes, components, studies, choices and command.
Each figure is measured in a process of its own, and printed as a row of the manual's tables.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import qmcf
from tests.benchmarks import instances
from tests.table_one import table_one

SMALLEST = next(iter(instances.SIZES))
CHOICES_NODES, CHOICES_LIMIT = (50, 250, 1000), 10


def alone(function, *arguments):
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def timed(function, *arguments):
    """The shortest of up to five runs, and the result."""
    times = []
    while len(times) < 5 and sum(times) < 3:
        start = time.perf_counter()
        result = function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times), result


def peak(who):
    return f"{resource.getrusage(who).ru_maxrss / 2 ** (20 if sys.platform == 'darwin' else 10):,.0f}"


def yardstick():
    return timed(table_one, instances.SIZES[SMALLEST]())


def solved(name, mixed=None):
    scenario = instances.SIZES[name]() if mixed is None else instances.component_scenario(name, mixed)
    qmcf.solve(qmcf.load("figure-3"))  # Imports are not timed.
    seconds, plan = timed(qmcf.solve, scenario)
    assert plan.status == "optimal", f"{name}: {plan.status}, with a gap of {plan.gap}"
    return seconds, plan.value, peak(resource.RUSAGE_SELF)


def studied(name, limit):
    scenario = instances.STUDIES[name]()
    qmcf.solve(qmcf.load("figure-3"))
    seconds, plan = timed(lambda: qmcf.solve(scenario, time_limit=limit))
    return seconds, plan.status, "" if plan.status == "optimal" else f"{plan.gap:.1%}"


def chosen(name, nodes):
    scenario = instances.study(lambda: instances.gabriel(nodes), 20, instances.CHOICES[name], "secret-key")()
    qmcf.solve(qmcf.load("figure-3"))
    with warnings.catch_warnings(action="ignore"):
        seconds, plan = timed(lambda: qmcf.solve(scenario, time_limit=CHOICES_LIMIT))
    bound = f"{plan.bound:,.0f}" if plan.bound < 10 * plan.value else "weak"
    return f"{plan.value:,.0f} ({bound})", seconds, peak(resource.RUSAGE_SELF)


def save_instance(size, path):
    qmcf.save(qmcf.solve(instances.scenario(instances.gabriel(size), size, max_hops=12), time_limit=0), path)


def commanded(path):
    command = [sys.executable, "-m", "qmcf", "solve", path, "-o", path.with_name("out.json")]
    seconds, _ = timed(lambda: subprocess.run(command, check=True, capture_output=True))
    return seconds, peak(resource.RUSAGE_CHILDREN)


def row(*cells):
    print(
        "|", " | ".join(f"{cell:.2g}" if isinstance(cell, float) else cell for cell in cells), "|", flush=True
    )


def main(parts):
    unit, optimum = alone(yardstick)
    print(f"The yardstick, Table I for {SMALLEST}: {unit:.1f} s")
    if "sizes" in parts:
        row("Scenario", "Seconds", "Yardsticks", "MiB")
        for name in instances.SIZES:
            seconds, value, memory = alone(solved, name)
            assert name != SMALLEST or abs(value - optimum) <= 1e-6 * optimum, (value, optimum)
            row(name, seconds, seconds / unit, memory)
    if "components" in parts:
        row("Component", "Uniform, seconds", "Yardsticks", "Mixed, seconds", "Yardsticks")
        for name in instances.COMPONENTS:
            uniform, mixed = (alone(solved, name, mixed)[0] for mixed in (False, True))
            row(name, uniform, uniform / unit, mixed, mixed / unit)
    if "studies" in parts:
        row("Study", "Seconds", "Yardsticks", "Status", "Gap")
        for name in instances.STUDIES:
            seconds, *outcome = alone(studied, name, 2 * unit)
            row(name, seconds, seconds / unit, *outcome)
    if "choices" in parts:
        row("Protocol", *(f"{nodes:,} nodes" for nodes in CHOICES_NODES), "Most seconds", "MiB")
        for name in instances.CHOICES:
            cells, times, memory = zip(*(alone(chosen, name, nodes) for nodes in CHOICES_NODES), strict=True)
            row(name, *cells, f"{max(times):.1f}", max(memory, key=lambda own: (len(own), own)))
    if "command" in parts:
        row("Nodes and demands", "Seconds", "MiB")
        for size in (100, 1000, 10_000):
            with tempfile.TemporaryDirectory() as folder:
                alone(save_instance, size, Path(folder, "in.json"))
                row(f"{size:,}", *alone(commanded, Path(folder, "in.json")))


if __name__ == "__main__":
    main(sys.argv[1:] or ["sizes", "components", "studies", "choices", "command"])
