"""Time `qmcf.design` on SURFnet and on random maps: python -m tests.benchmarks.designs"""

import math
import random
import time
import warnings
from itertools import combinations

import qmcf
from qmcf import Demand, Link, Network, Node, Scenario
from tests.benchmarks.commands import backbone

FIBRE = {"attempt_rate": 1e5, "efficiency": 0.2, "fidelity": 0.99, "swap_success": 0.8, "repeater_cost": 1}


def surfnet(**values):
    network = qmcf.load_network("topohub:topozoo/Surfnet", **FIBRE).with_values(reach=100)
    ends = combinations(["Delft", "Groningen", "Enschede", "Maastricht"], 2)
    demands = [Demand(*pair, max_hops=4) for pair in ends]
    return Scenario(network, demands, "nested-swap", "secret-key:fairness=max-min").with_values(**values)


def random_map(size, side=300):
    """Sites in a square, each joined to its four nearest, and demands between all of the first eight."""
    draw = random.Random(size)
    places = [(side * draw.random(), side * draw.random()) for _ in range(size)]
    nearest = [sorted(range(size), key=lambda v: math.dist(here, places[v]))[1:5] for here in places]
    pairs = sorted({(min(u, v), max(u, v)) for u, own in enumerate(nearest) for v in own})
    links = [Link(u, v, length=math.dist(places[u], places[v])) for u, v in pairs]
    demands = [Demand(u, v, max_hops=7) for u, v in combinations(range(8), 2)]
    return Scenario(Network(links, map(Node, range(size)), reach=100), demands).with_values(**FIBRE)


def five_hundred():
    return backbone(500, 60).with_values(repeater_cost=1, reach=100)


CASES = {
    "100 sites, --survive 1": (lambda: random_map(100), {"survive": 1}),
    "200 sites": (lambda: random_map(200), {}),
    "500 sites": (five_hundred, {}),
    "500 sites, --survive 1": (five_hundred, {"survive": 1}),
    "500 sites, --budget 25": (five_hundred, {"budget": 25}),
    "SURFnet, 7 hops, --cuts 1": (lambda: surfnet(max_hops=7), {"cuts": 1}),
    "SURFnet, min_worth 100": (lambda: surfnet(min_worth=100), {}),
    "SURFnet, --budget 5": (surfnet, {"budget": 5}),
    "The same, proportional-fair": (surfnet, {"budget": 5, "objective": "proportional-fair"}),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", qmcf.QmcfWarning)
    qmcf.solve(qmcf.load("surfnet"))
    for name, (make, asked) in CASES.items():
        scenario, start = make(), time.process_time()
        design = qmcf.design(scenario, **asked)
        seconds = time.process_time() - start
        print(
            f"| {name} | {design.value:.6g} | {design.status} | {design.gap:.0%} | {seconds:.1f} |",
            flush=True,
        )
