"""Seeded scenarios for the benchmarks."""

import itertools
import random
from functools import cache

import attrs
import networkx as nx
import numpy as np
from scipy.spatial import Delaunay, KDTree

import qmcf


def gabriel(nodes, seed=0):
    """A planar graph like a fibre backbone: two points are joined if no other lies in the circle on them."""
    points = np.random.default_rng(seed).random((nodes, 2))
    sides = np.concatenate([Delaunay(points).simplices[:, pair] for pair in ([0, 1], [1, 2], [0, 2])])
    sides = np.unique(np.sort(sides, axis=1), axis=0)
    nearest, _ = KDTree(points).query(points[sides].mean(axis=1))
    radius = np.linalg.norm(points[sides[:, 0]] - points[sides[:, 1]], axis=1) / 2
    return nx.Graph(sides[nearest >= radius * (1 - 1e-9)].tolist())


def hubs(nodes, seed=0):
    """A scale-free graph with about seven links for each node."""
    return nx.barabasi_albert_graph(nodes, 7, seed)


def scenario(graph, demands, *, mixed=False, parallel=1, apart=(3, 10), seed=0, **values):
    """Capacities of 1 to 400 pairs/s, and demands whose ends are `apart` by so many hops, or "all" pairs.

    Mixed hardware has link fidelities from 0.985 to 0.999 and swap successes from 0.4 to 0.9.
    """
    rng = random.Random(seed)
    links = [
        qmcf.Link(u, v, rng.randint(1, 400), round(rng.uniform(0.985, 0.999), 4) if mixed else 0.9925)
        for u, v in graph.edges
        for _ in range(parallel)
    ]
    nodes = [qmcf.Node(v, swap_success=round(rng.uniform(0.4, 0.9), 2) if mixed else 0.5) for v in graph]
    pairs, names = list(itertools.combinations(graph, 2)) if demands == "all" else [], list(graph)
    while demands != "all" and len(pairs) < demands:
        source = rng.choice(names)
        distance = nx.single_source_shortest_path_length(graph, source, apart[1])
        if far := [node for node, hops in distance.items() if hops >= apart[0]]:
            pairs.append((source, rng.choice(far)))
    components = {kind: values.pop(kind) for kind in ("protocol", "objective") if kind in values}
    built = qmcf.Scenario(qmcf.Network(links, nodes), [qmcf.Demand(*pair) for pair in pairs])
    return attrs.evolve(built.with_values(**values), **components)


class FromTheTarget(qmcf.Protocol):
    """A protocol of one method, with no hooks."""

    def recipes(self, chain):
        pair = chain.pairs[-1]
        for left in reversed(chain.pairs[:-1]):
            pair = qmcf.swap(left, pair)
        yield pair


class Branching(qmcf.Protocol):
    """One that branches on its hardware, and so must be asked chain by chain."""

    def recipes(self, chain):
        success = float(np.prod([float(node.swap_success) for node in chain.repeaters]))
        yield qmcf.Recipe([1 / success] * chain.hops, qmcf.swap(*chain.pairs).fidelity)


class NestedOrPurified(qmcf.Protocol):
    """A user's protocol: the order of nested-swap, with a choice of purifying after each swap."""

    def recipes(self, chain):
        @cache
        def between(i, j):
            if j == i + 1:
                return chain.pairs[i]
            middle = i + 2 ** ((j - i - 1).bit_length() - 1)
            pair = qmcf.swap(between(i, middle), between(middle, j))
            return qmcf.either(pair, qmcf.purify(pair))

        yield between(0, chain.hops)


class OnlyNested(NestedOrPurified):
    def recipes(self, chain):
        def between(i, j):
            middle = i + 2 ** ((j - i - 1).bit_length() - 1)
            return chain.pairs[i] if j == i + 1 else qmcf.swap(between(i, middle), between(middle, j))

        yield between(0, chain.hops)


class PurifiesPoorLinks(qmcf.Protocol):
    """It reads each link's fidelity, and so has no template."""

    def recipes(self, chain):
        def between(i, j):
            if j == i + 1:
                pair, poor = chain.pairs[i], chain.links[i].fidelity < 0.995
                return qmcf.either(pair, qmcf.purify(pair)) if poor else pair
            middle = i + 2 ** ((j - i - 1).bit_length() - 1)
            pair = qmcf.swap(between(i, middle), between(middle, j))
            return qmcf.either(pair, qmcf.purify(pair))

        yield between(0, chain.hops)


ANYWHERE = (1, None)
SIZES = {
    "200 nodes, 20 demands, 10 hops": lambda: scenario(gabriel(200), 20, apart=(3, 8), max_hops=10),
    "1,000 nodes, 1,000 demands": lambda: scenario(gabriel(1000), 1000, max_hops=12),
    "10,000 nodes, 10,000 demands": lambda: scenario(gabriel(10_000), 10_000, max_hops=12),
    "hubs: 2,401 links, 200 demands, 8 hops": lambda: scenario(hubs(350), 200, max_hops=8, swap_success=0.9),
    "mixed hardware, 500 nodes, 500 demands": lambda: scenario(
        gabriel(500), 500, mixed=True, max_hops=12, min_fidelity=0.92
    ),
    "min-congestion, 500 nodes, 500 demands": lambda: scenario(
        gabriel(500), 500, max_hops=12, swap_success=0.9, rate=0.05, objective="min-congestion"
    ),
    "no limits, 1,000 nodes, 200 demands": lambda: scenario(gabriel(1000), 200, apart=ANYWHERE, fidelity=1),
    "the same with swap success 1": lambda: scenario(
        gabriel(1000), 200, apart=ANYWHERE, fidelity=1, swap_success=1
    ),
    "the same on mixed hardware": lambda: scenario(gabriel(1000), 200, apart=ANYWHERE, mixed=True),
    "40 parallel links a hop, mixed, 30 nodes, 8 hops": lambda: scenario(
        gabriel(30), 10, mixed=True, parallel=40, max_hops=8
    ),
    "every pair of 100 nodes": lambda: scenario(gabriel(100), "all", max_hops=12),
}


def study(graph, demands, protocol, objective, **values):
    """Mixed hardware, demands between any two nodes, and no hop limit."""
    components = {"protocol": protocol, "objective": objective}
    return lambda: scenario(graph(), demands, mixed=True, apart=ANYWHERE, **components, **values)


STUDIES = {
    "ring of 60, nested-swap, max-min-fair": study(
        lambda: nx.cycle_graph(60), 20, "nested-swap", "max-min-fair"
    ),
    "60 nodes, nested-swap, proportional-fair": study(
        lambda: gabriel(60), 20, "nested-swap", "proportional-fair", min_fidelity=0.7
    ),
    "60 nodes, optimal-swap, secret-key": study(lambda: gabriel(60), 20, "optimal-swap", "secret-key"),
    "70 nodes, nested-swap, max-min-fair": study(
        lambda: gabriel(70), 20, "nested-swap", "max-min-fair", min_fidelity=0.8
    ),
    "150 nodes, optimal-swap, max-min-fair": study(
        lambda: gabriel(150), 20, "optimal-swap", "max-min-fair", min_fidelity=0.8
    ),
    "200 nodes, nested-swap, secret-key": study(lambda: gabriel(200), 20, "nested-swap", "secret-key"),
    "500 nodes, optimal-swap, secret-key": study(lambda: gabriel(500), 20, "optimal-swap", "secret-key"),
    "300 nodes, nested-swap, proportional-fair": study(
        lambda: gabriel(300), 20, "nested-swap", "proportional-fair", min_fidelity=0.85
    ),
    "2,000 nodes, optimal-swap, max-rate": study(
        lambda: gabriel(2000), 20, "optimal-swap", "max-rate", min_fidelity=0.9
    ),
    "800 nodes, nested-swap, least total load": study(
        lambda: gabriel(800), 20, "nested-swap", "min-congestion:measure=total", min_fidelity=0.7, rate=0.01
    ),
    "500 nodes with hubs, 200 demands, proportional-fair": study(
        lambda: nx.barabasi_albert_graph(500, 3, 0), 200, "prepare-and-swap", "proportional-fair"
    ),
}
CHOICES = {
    "a nested order": OnlyNested(),
    "the same, or purified after any swap": NestedOrPurified(),
    "the same, reading each link's fidelity": PurifiesPoorLinks(),
    **{name: name for name in ("optimal-swap", "purify-anywhere", "purify-anywhere:method=dejmps")},
}
COMPONENTS = {
    **{name: {"protocol": name} for name in ("prepare-and-swap", "sequential-swap", "nested-swap")},
    **{name: {"protocol": name} for name in ("optimal-swap", "purify-and-swap")},
    "a one-method protocol": {"protocol": FromTheTarget()},
    "one asked chain by chain": {"protocol": Branching()},
    "min-congestion": {"objective": "min-congestion", "rate": 0.001},
    **{name: {"objective": name} for name in ("max-min-fair", "proportional-fair", "secret-key")},
}


def component_scenario(name, mixed):
    """500 nodes and 200 demands at 12 hops."""
    return scenario(gabriel(500), 200, mixed=mixed, max_hops=12, **COMPONENTS[name])
