"""Networks with `reach` and their designs by brute force: NetworkX's paths, every route, every purchase."""

import math
import random
from itertools import combinations, pairwise

import attrs
import networkx as nx
import numpy as np
from scipy.optimize import linprog

from qmcf import Demand, Link, Network, Node, Scenario
from tests.brute import all_routes, key_fraction

PROTOCOLS = ("prepare-and-swap", "nested-swap", "optimal-swap", "sequential-swap", "purify-and-swap")
OBJECTIVES = ("max-rate", "max-min-fair", "secret-key", "min-congestion", "min-congestion:measure=total")


def random_scenario(seed, nodes=6):
    """A ring with chords, of unlike fibres, some of them parallel or too long."""
    draw = random.Random(seed)
    names = [f"n{number}" for number in range(nodes)]
    directed = draw.random() < 0.15
    ends = [*pairwise([*names, names[0]]), *(draw.sample(names, 2) for _ in range(3 + 3 * directed))]
    links = [
        Link(
            *pair,
            length=draw.uniform(10, 60),
            attempt_rate=draw.choice([1e4, 2e4, 2e5]),
            efficiency=draw.choice([0.2, 0.2, 0.5]),
            fidelity=draw.choice([0.97, 0.99, 0.995]),
            loss=draw.choice([None, None, None, 9]),
            clicks=draw.choice([2, 2, 1]),
            congestion_weight=draw.choice([1, 3]),
        )
        for pair in ends
    ]
    memory = draw.choice([None, None, None, 0.2])
    sites = [Node(name, swap_success=draw.choice([0.5, 0.7, 0.9]), memory=memory) for name in names]
    demands = [
        Demand(
            *draw.sample(names, 2),
            max_hops=draw.choice([2, 3, 3]),
            min_fidelity=draw.choice([None, None, 0.96]),
            weight=draw.choice([1, 1, 2]),
            rate=draw.choice([None, None, None, 150]),
        )
        for _ in range(draw.choice([2, 3]))
    ]
    objective = draw.choice(OBJECTIVES[:3] * 2 + OBJECTIVES[3:])
    if objective.startswith("min-congestion"):
        demands = [attrs.evolve(demand, rate=draw.choice([5, 30])) for demand in demands]
    network = Network(links, sites, directed=directed, reach=draw.choice([55, 70, 90]))
    return Scenario(network, demands, draw.choice(PROTOCOLS), objective)


def laid(network, absent=()):
    """Every link with its capacity stated, and the fibres that each takes."""
    fibres = {i: link for i, link in enumerate(network.fibres) if i not in absent}
    paths = [(link.source, link.target, [i]) for i, link in fibres.items()]
    graph = nx.MultiDiGraph() if network.directed else nx.MultiGraph()
    graph.add_edges_from((k.source, k.target, i, {"length": k.length}) for i, k in fibres.items())
    for source, (_, routes) in nx.all_pairs_dijkstra(graph, network.reach or 0, "length"):
        for target, nodes in routes.items():
            if len(nodes) > 2 and (network.directed or source < target):
                hops = [min(graph[u][v], key=lambda i: fibres[i].length) for u, v in pairwise(nodes)]
                paths.append((source, target, hops))
    links = []
    for source, target, path in paths:
        own = [fibres[i] for i in path]
        length, loss = sum(k.length for k in own), sum(k.loss or 0.2 * k.length for k in own)
        rate = min(k.attempt_rate for k in own) * min(k.efficiency for k in own)
        rate *= 10 ** (-loss / (10 if any(k.clicks == 2 for k in own) else 20))
        live = length <= (network.reach or math.inf)
        links.append(Link(source, target, rate * live, min(k.fidelity for k in own), length))
    return links, [path for _, _, path in paths]


class Paths:
    """The path model with some fibres absent and some nodes unable to swap."""

    def __init__(self, scenario, absent=(), idle=()):
        self.scenario, network = scenario, scenario.network
        links, under = laid(network, absent)
        nodes = [attrs.evolve(node, swap_success=0) if node.name in idle else node for node in network.nodes]
        plain = Scenario(Network(links, nodes, directed=network.directed), scenario.demands)
        routes = all_routes(plain, scenario.protocol)
        self.routed = {demand for demand, _, _ in routes}
        self.rates = np.zeros((len(scenario.demands), len(routes) + 1))  # The last variable is a level.
        self.worth, loads = self.rates.copy(), np.zeros((len(links), len(routes) + 1))
        for column, (demand, costs, fidelity) in enumerate(routes):
            self.rates[demand, column] = 1
            self.worth[demand, column] = key_fraction(fidelity) if scenario.objective == "secret-key" else 1
            loads[list(costs), column] = list(map(float, costs.values()))
        self.busy = np.zeros((len(network.fibres), len(routes) + 1))
        for link, path, load in zip(links, under, loads, strict=True):
            self.busy[path] += load / (link.capacity or 1)
        self.rows = [(row, 1) for row in self.busy]
        for node in (node for node in nodes if node.memory is not None):
            seconds = [k.length / 1e5 * (node.name in (k.source, k.target)) for k in links]
            self.rows.append((seconds @ loads, node.memory))
        for demand, rate, worth in zip(scenario.demands, self.rates, self.worth, strict=True):
            self.rows += [(-rate, -demand.min_rate), (-worth, -demand.min_worth), (rate, demand.rate or 1e9)]

    def most(self, gain, rows=()):
        matrix, limits = zip(*self.rows, *rows, strict=True)
        result = linprog(-gain, matrix, limits)
        return -result.fun if result.status == 0 else None

    def feasible(self):
        return self.most(0 * self.rates[0]) is not None

    def gain(self, demands):
        """The objective over these demands, as something to maximise; None if there is no plan."""
        objective, wishes = self.scenario.objective, self.scenario.demands
        level = np.eye(1, self.rates.shape[1], self.rates.shape[1] - 1)[0]
        if objective in ("max-rate", "secret-key") or not demands:
            return self.most([demand.weight for demand in wishes] @ self.worth)
        if objective == "max-min-fair":
            return self.most(level, [(wishes[d].weight * level - self.rates[d], 0) for d in demands])
        rows = [(-self.rates[d], -wishes[d].rate) for d in demands]
        if objective.endswith("total"):
            return self.most(-([k.congestion_weight for k in self.scenario.network.fibres] @ self.busy), rows)
        return self.most(-level, rows + [(row - level, 0) for row in self.busy])


def subsets(items, most=math.inf):
    return (set(chosen) for size in range(min(most, len(items)) + 1) for chosen in combinations(items, size))
