"""Small scenarios, written briefly."""

import networkx as nx

import qmcf


def scenario(links, demands, *, nodes=(), directed=False, **values):
    """From rows such as `("a", "b", 10)` and `("a", "b", {"rate": 1})`. `values` are set everywhere."""

    def built(kind, row):
        return kind(*row[:-1], **row[-1]) if isinstance(row[-1], dict) else kind(*row)

    network = qmcf.Network([built(qmcf.Link, row) for row in links], nodes, directed=directed)
    return qmcf.Scenario(network, [built(qmcf.Demand, row) for row in demands]).with_values(**values)


def line(*capacities, **values):
    """One demand over a chain of nodes 0, 1, 2, ..."""
    links = [(place, place + 1, capacity) for place, capacity in enumerate(capacities)]
    return scenario(links, [(0, len(capacities))], **values)


def on_graph(graph, demands, capacity=100, **values):
    graph = nx.convert_node_labels_to_integers(graph)
    return scenario([(u, v, capacity) for u, v in graph.edges], demands, **values)


def rates(plan):
    return [demand.rate for demand in plan.demands]


def protocol(recipes, **hooks):
    return type("Mine", (qmcf.Protocol,), {"recipes": lambda self, chain: recipes(chain), **hooks})()


def objective(goal, **methods):
    methods = {name: staticmethod(method) for name, method in {"goal": goal, **methods}.items()}
    return type("Mine", (qmcf.Objective,), methods)()


def with_own(stated, **methods):
    """From a function of the model that gives a goal and its constraints."""
    kept = []

    def goal(model):
        wanted, *kept[:] = stated(model)
        return wanted

    return objective(goal, constraints=lambda _: list(kept), **methods)


def apart(*capacities):
    """Links that share no node, with a demand on each."""
    ends = [(2 * number, 2 * number + 1) for number in range(len(capacities))]
    return scenario([(*pair, capacity) for pair, capacity in zip(ends, capacities, strict=True)], ends)


def brackets(plan, best):
    """Whether the optimum lies between the value and the bound, and is the value if that is claimed."""
    low, high, slack = *sorted([plan.value, plan.bound]), 1e-5 * abs(best)
    return low - slack <= best <= high + slack and (
        plan.status != "optimal" or abs(plan.value - best) <= slack
    )


# One lane on the shared link, so the two demands take turns. A lane makes 100 pairs/s while it is free.
TURNS = """
network:
  defaults: {capacity: 100, length: 0, qubits: 1, fidelity: 0.99, swap_success: 1}
  links: [{source: a, target: b}, {source: b, target: c}]
demands: [{source: a, target: b}, {source: a, target: c}]
objective: max-min-fair
"""
# Alone, a → b gets 100 pairs/s, and a → c waits for the later of two links, 1.5 / 100 s. Equal rates R then
# need R / 100 + 1.5 R / 100 = 1.
TURNS_VALUE = 40
