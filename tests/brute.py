"""Optima by brute force, from the definitions alone: every simple path, and a 70-digit simplex method."""

import math
from decimal import Decimal, localcontext

import networkx as nx

TINY = Decimal("1e-45")


def maximise(gain, rows):
    """The most of `gain · x` over x ≥ 0 with `row · x ≤ limit`, and that x; None if there is no such x.

    `gain` and each row map variables to coefficients.
    """
    with localcontext(prec=70):
        names = list(dict.fromkeys([*gain, *(name for row, _ in rows for name in row), "phase one"]))
        table = [
            [Decimal(row.get(name, 0)) for name in names[:-1]] + [Decimal(-1), Decimal(limit)]
            for row, limit in rows
        ]
        table.append([-Decimal(gain.get(name, 0)) for name in names] + [Decimal(0)])
        table.append([Decimal(name == "phase one") for name in names] + [Decimal(0)])
        free, basic, helper = list(range(len(names))), [-1 - i for i in range(len(rows))], len(names) - 1

        def pivot(r, c):
            scale, table[r][c] = table[r][c], Decimal(1)
            chosen = table[r] = [entry / scale for entry in table[r]]
            for i, row in enumerate(table):
                if i != r and (factor := row[c]):
                    row[c] = Decimal(0)
                    table[i] = [a - factor * b for a, b in zip(row, chosen, strict=True)]
            basic[r], free[c] = free[c], basic[r]

        def climb(goal):
            for step in range(100_000):
                rising = [c for c in range(len(free)) if table[goal][c] < -TINY and free[c] != helper]
                if not rising:
                    return
                c = min(rising, key=free.__getitem__ if step > 200 else table[goal].__getitem__)  # Bland
                blocking = [r for r in range(len(rows)) if table[r][c] > TINY]
                pivot(min(blocking, key=lambda r: (table[r][-1] / table[r][c], basic[r])), c)

        worst = min(range(len(rows)), key=lambda r: table[r][-1])
        if table[worst][-1] < 0:
            pivot(worst, helper)
            climb(-1)
            if table[-1][-1] < -Decimal("1e-35"):
                return None
            if helper in basic:
                r = basic.index(helper)
                pivot(r, max(range(len(free)), key=lambda c: abs(table[r][c])))
        climb(-2)
        return table[-2][-1], {names[v]: table[r][-1] for r, v in enumerate(basic) if v >= 0}


def werner(fidelity):
    return (4 * Decimal(fidelity) - 1) / 3


def joined(parts, joints):
    """A (costs, W) from neighbouring ones, swapped at once at these nodes."""
    success = math.prod(Decimal(node.swap_success) for node in joints)
    w = math.prod(w for _, w in parts) * math.prod(werner(node.swap_fidelity) for node in joints)
    return [cost / success for costs, _ in parts for cost in costs], w


def purified(part):
    costs, w = part
    return [4 * cost / (1 + w * w) for cost in costs], 2 * w * (1 + 2 * w) / (3 * (1 + w * w))


def recipes(protocol, pairs, joints):
    if protocol == "prepare-and-swap":
        return [joined(pairs, joints)]
    if protocol == "purify-and-swap":
        once = list(map(purified, pairs))
        return [joined(parts, joints) for parts in (pairs, once, list(map(purified, once)))]
    hops = len(pairs)
    splits = {"sequential-swap": [hops - 1], "nested-swap": [(hops + 1) // 2], "optimal-swap": range(1, hops)}
    return pairs[: hops == 1] or [
        joined([left, right], [joints[k - 1]])
        for k in splits[protocol]
        for left in recipes(protocol, pairs[:k], joints[: k - 1])
        for right in recipes(protocol, pairs[k:], joints[k:])
    ]


def all_routes(scenario, protocol):
    """Each route as (demand, {link: cost}, fidelity)."""
    network, routes = scenario.network, []
    nodes = {node.name: node for node in network.nodes}
    graph = nx.MultiDiGraph() if network.directed else nx.MultiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((k.source, k.target, i) for i, k in enumerate(network.links) if k.capacity)
    for number, demand in enumerate(scenario.demands):
        for path in nx.all_simple_edge_paths(graph, demand.source, demand.target, demand.max_hops):
            joints, links = [nodes[v] for _, v, _ in path[:-1]], [i for _, _, i in path]
            if all(node.swap_success for node in joints):
                pairs = [([Decimal(1)], werner(network.links[i].fidelity)) for i in links]
                for costs, w in recipes(protocol, pairs, joints):
                    fidelity = float((1 + 3 * w) / 4)
                    if fidelity > 0.5 + 1e-12 and fidelity >= (demand.min_fidelity or 0) - 1e-12:
                        routes.append((number, dict(zip(links, costs, strict=True)), fidelity))
    return routes


def key_fraction(fidelity):
    e = max(2 * (1 - fidelity) / 3, 1e-300)
    return max(0, 1 + 2 * (e * math.log2(e) + (1 - e) * math.log2(1 - e)))


class Brute:
    """The path model of a scenario, with a variable for each route."""

    def __init__(self, scenario, protocol):
        self.network, self.demands = scenario.network, scenario.demands
        with localcontext(prec=70):  # In floats, rounding would make one of two equal routes the better.
            self.routes = all_routes(scenario, protocol)
        self.served = sorted({demand for demand, _, _ in self.routes})
        self.rows = [(self.strain({i: 1}), 1) for i in range(len(self.network.links))]
        for node in self.network.nodes:
            if node.memory is not None:
                touching = [
                    (i, k) for i, k in enumerate(self.network.links) if node.name in (k.source, k.target)
                ]
                held = {i: k.capacity * (k.length / 1e5 + node.operation_time) for i, k in touching}
                self.rows.append((self.strain(held), node.memory))
        for d, demand in enumerate(self.demands):
            self.rows += [(self.rate(d), demand.rate)] * (demand.rate is not None)
            self.rows += [(self.rate(d, -1), -demand.min_rate)] * (demand.min_rate > 0)

    def rate(self, demand, factor=1):
        return {r: factor for r, route in enumerate(self.routes) if route[0] == demand}

    def strain(self, weights):
        """A weighted sum of utilisations."""
        links = self.network.links
        with localcontext(prec=70):
            factors = {i: Decimal(weight) / Decimal(links[i].capacity or 1) for i, weight in weights.items()}
            return {
                r: sum(factors.get(i, 0) * cost for i, cost in costs.items())
                for r, (_, costs, _) in enumerate(self.routes)
            }

    def optimum(self, objective, near=None):
        """The best value, or None if the scenario is infeasible. `near` are rates to start from."""
        if not self.served:
            return None if any(demand.min_rate for demand in self.demands) else 0.0
        weight, links, rows, sign = (
            [demand.weight for demand in self.demands],
            self.network.links,
            self.rows,
            1,
        )
        if objective in ("max-rate", "secret-key"):
            worth = key_fraction if objective == "secret-key" else lambda _: 1
            gain = {r: weight[d] * worth(fidelity) for r, (d, _, fidelity) in enumerate(self.routes)}
        elif objective == "max-min-fair":
            gain, rows = {"t": 1}, rows + [({"t": weight[d], **self.rate(d, -1)}, 0) for d in self.served]
        elif objective == "proportional-fair":
            return self._proportional(near)
        else:
            sign, rows = -1, rows + [(self.rate(d, -1), -self.demands[d].rate) for d in self.served]
            if objective.endswith("total"):
                gain = self.strain({i: -link.congestion_weight for i, link in enumerate(links)})
            else:
                gain, rows = (
                    {"z": -1},
                    rows + [({"z": -1, **self.strain({i: 1})}, 0) for i in range(len(links))],
                )
        best = maximise(gain, rows)
        return best and sign * float(best[0])

    def fair_rates(self):
        """Lexicographic max-min: raise the level, then settle each demand that cannot rise alone."""
        rows, rising, rates = list(self.rows), list(self.served), [0.0] * len(self.demands)
        with localcontext(prec=70):
            while rising:
                weight = {d: Decimal(self.demands[d].weight) for d in rising}
                level, _ = maximise(
                    {"t": 1}, rows + [({"t": weight[d], **self.rate(d, -1)}, 0) for d in rising]
                )
                rows += [(self.rate(d, -1), -level * weight[d]) for d in rising]
                for d in list(rising):
                    most, _ = maximise(self.rate(d), rows)
                    if most <= max(level * weight[d], Decimal(self.demands[d].min_rate)) * (
                        1 + Decimal("1e-25")
                    ):
                        rising.remove(d)
                        rates[d] = float(most)
        return rates

    def _proportional(self, near):
        """Tangents lie above the logarithm; add one at each optimum until they touch it there."""
        rows, points = list(self.rows), {d: near[d] if near else 1.0 for d in self.served}
        gain = {("log", d): self.demands[d].weight for d in self.served}
        for factors in [(0.99, 0.999, 1, 1.001, 1.01)] + [(1,)] * (60 if near else 0):
            for d, at in ((d, point * factor) for d, point in points.items() for factor in factors):
                rows.append(({("log", d): 1, **self.rate(d, -1 / at)}, 99 + math.log(at)))  # 100 + ln rate
            if (best := maximise(gain, rows)) is None:
                return None
            rates = {d: sum(float(best[1].get(r, 0)) for r in self.rate(d)) for d in self.served}
            points = {d: max(rates[d], points[d] / 10) for d in self.served}
            upper = float(best[0]) - 100 * sum(gain.values())
            if upper - sum(gain["log", d] * math.log(rates[d] or 1e-300) for d in self.served) < 1e-7:
                break
        return upper
