"""Every command and function, at two sizes and on both kinds of memory: python -m tests.benchmarks.commands

Arguments pick the tasks whose names contain one of them.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import attrs
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import qmcf
from tests.benchmarks.instances import gabriel

SIZES = {"usual": (50, 6), "ten times": (500, 60)}  # nodes and demands
MEMORIES = {"ideal": {}, "real": {"qubits": 4, "coherence_time": 0.5}}


def backbone(nodes, demands, **memories):
    """Fibres of 15 to 45 km, and demands for key whose ends are two to four hops apart."""
    graph, random = gabriel(nodes, seed=7), np.random.default_rng(7)
    links = [qmcf.Link(u, v, length=round(random.uniform(15, 45), 1)) for u, v in graph.edges]
    pairs = []
    for source in random.choice(nodes, demands, replace=False).tolist():
        hops = nx.single_source_shortest_path_length(graph, source, 4)
        pairs.append(qmcf.Demand(source, int(random.choice([v for v in hops if hops[v] >= 2]))))
    values = {"attempt_rate": 1e5, "fidelity": 0.99, "swap_success": 0.8, "max_hops": 6, **memories}
    scenario = qmcf.Scenario(qmcf.Network(links), pairs).with_values(**values)
    return attrs.evolve(scenario, protocol="nested-swap", objective="secret-key")


def drawn(plot, result):
    plot(result).figure.savefig("figure.png")
    plt.close("all")


# Each has the arguments of its command, and its function of the scenario and its plan.
TASKS = {
    "inspect, load": ("inspect in.json", lambda *_: qmcf.load("in.json")),
    "solve": ("solve in.json -o plan.json", lambda scenario, _: qmcf.solve(scenario)),
    "verify": ("verify plan.json", lambda *_: qmcf.verify(qmcf.load_plan("plan.json"))),
    "simulate": ("simulate plan.json", lambda _, plan: qmcf.simulate(plan)),
    "save": (None, lambda _, plan: qmcf.save(plan, "copy.json")),
    "HTML": (None, lambda _, plan: qmcf.save(plan, "plan.html")),
    "plot_map": (None, lambda _, plan: drawn(qmcf.plot_map, plan)),
    "plot_schedule": (None, lambda _, plan: drawn(qmcf.plot_schedule, plan)),
    "sweep of 3": (
        "sweep in.json --vary swap_success=0.6,0.7,0.8",
        lambda scenario, _: qmcf.sweep(scenario, {"swap_success": [0.6, 0.7, 0.8]}),
    ),
    "design": (
        "design in.json --set repeater_cost=1 --set reach=100",
        lambda scenario, _: qmcf.design(scenario.with_values(repeater_cost=1, reach=100)),
    ),
}


def seconds(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def column(scenario, tasks):
    """By task, the seconds from Python and from the command."""
    qmcf.save(scenario, "in.json")
    qmcf.save(plan := qmcf.solve(scenario), "plan.json")
    command = [str(Path(sys.executable).with_name("qmcf"))]
    for name, (arguments, function) in tasks.items():
        times = [seconds(function, scenario, plan)]
        if arguments and times[0] < 5:  # Beyond that, start-up is lost in the noise.
            times.append(
                seconds(subprocess.run, command + arguments.split(), check=True, capture_output=True)
            )
        print(name, times, file=sys.stderr, flush=True)
        yield " / ".join(f"{float(f'{own:.2g}'):g}" for own in times)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tasks = {name: own for name, own in TASKS.items() if any(k in name for k in sys.argv[1:] or [""])}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        columns = [
            list(column(backbone(*size, **memories), tasks))
            for memories in MEMORIES.values()
            for size in SIZES.values()
        ]
    for row in zip(tasks, *columns, strict=True):
        print("|", " | ".join(row), "|")
