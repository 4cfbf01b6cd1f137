"""Lanes and cutoffs for the routes of a plan that was made for ideal memories."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from fractions import Fraction

from qmcf.base.errors import InputError, warn
from qmcf.base.text import counted
from qmcf.domain.network import Network, titles
from qmcf.domain.plan import Plan, Route
from qmcf.hardware import Rules, lane_rate, qubits_of
from qmcf.hardware.lanes import apportion
from qmcf.hardware.links import link_name
from qmcf.simulation.hardware.assignment import Assignment, circuit_of
from qmcf.simulation.hardware.cutoffs import automatic_cutoff
from qmcf.simulation.layout import Key, route_name, routes_of, scheduled_shares
from qmcf.simulation.options import Options

_FILLING_STEPS = 64  # A link's lanes grow by one, or by this fraction of them once they are many.


def allocate(plan: Plan, options: Options) -> tuple[dict[Key, Assignment], list[str]]:
    """An assignment for each route, and a sentence for each that gets no lanes."""
    scheduled_shares(plan)
    network, routes = plan.scenario.network, routes_of(plan)
    qubits = {index: qubits_of(network, network.links[index]) for r in routes.values() for index in r.links}
    circuits = {key: circuit_of(plan, key, Rules(options.asap, options.handshake)) for key in routes}
    needed = {
        key: dict(zip(route.links, own.least_lanes if own else [1] * len(route.links), strict=True))
        for (key, route), own in zip(routes.items(), circuits.values(), strict=True)
    }
    least, faults = _admit(network, routes, needed, qubits)
    for fault in faults[:1]:
        others = f", nor do {len(faults) - 1:,} more routes" if faults[1:] else ""
        warn(f"{fault}{others}. Give the hardware more qubits.")

    loads = {
        index: {key: routes[key].rate * routes[key].cost[routes[key].links.index(index)] for key in users}
        for index, users in least.items()
    }
    usable = _usable_lanes(network, least, loads, qubits)
    lanes = {index: apportion(usable[index], loads[index], least[index]) for index in least}
    assignments = {}
    for key, route in routes.items():
        cutoff, circuit = None, circuits[key]
        if circuit and options.cutoff == "auto":
            cutoff = automatic_cutoff(
                network, route, circuit.last, plan.scenario.demands[key[0]].min_fidelity
            )
        elif circuit and options.cutoff != "auto":
            cutoff = options.cutoff
        own = tuple(lanes.get(index, {}).get(key, 0) for index in route.links)
        assignments[key] = Assignment(circuit, own, cutoff)
    return assignments, faults


def _memories(network: Network) -> dict[str, float]:
    """The lanes that can end at each node."""
    return {node.name: math.inf if node.memory is None else math.floor(node.memory) for node in network.nodes}


class _Fibres:
    """What is spare of each fibre. A lane takes one over its link's qubits of every fibre under it."""

    def __init__(self, network: Network, qubits: Mapping[int, int]) -> None:
        self._under = {index: network.links[index].fibres or (index,) for index in qubits}
        self._qubits = qubits
        self._spare = {fibre: Fraction(1) for fibres in self._under.values() for fibre in fibres}

    def room(self, link: int) -> int:
        """The lanes that a link can still get."""
        return math.floor(min(self._spare[fibre] for fibre in self._under[link]) * self._qubits[link])

    def take(self, lanes: Mapping[int, int]) -> list[int]:
        """Give links these lanes, unless that would overfill any fibres. Gives those."""
        needed: dict[int, Fraction] = defaultdict(Fraction)
        for link, count in lanes.items():
            for fibre in self._under[link]:
                needed[fibre] += Fraction(count, self._qubits[link])
        if not (full := [fibre for fibre, part in needed.items() if part > self._spare[fibre]]):
            for fibre, part in needed.items():
                self._spare[fibre] -= part
        return full


def _admit(
    network: Network,
    routes: Mapping[Key, Route],
    needed: Mapping[Key, Mapping[int, int]],
    qubits: Mapping[int, int],
) -> tuple[dict[int, dict[Key, int]], list[str]]:
    """By link, the least lanes of the routes that fit, fastest first; and a sentence for each other route."""
    fibres, spare_memory, title = _Fibres(network, qubits), _memories(network), titles(network)
    least: dict[int, dict[Key, int]] = defaultdict(dict)
    faults = []
    for key in sorted(routes, key=lambda key: -routes[key].rate):
        name, at_nodes = route_name(key), Counter[str]()
        for index, count in needed[key].items():
            link = network.links[index]
            at_nodes.update({link.source: count, link.target: count})
            if count > qubits[index]:
                raise InputError(
                    f"{name} needs {count} lanes at once on {link_name(network, link)}, which has "
                    f"{counted(qubits[index], 'qubit')} at each end. Give it more qubits, or purify less."
                )
        short = [node for node, count in at_nodes.items() if count > spare_memory[node]]
        full = [index for index, count in needed[key].items() if count > fibres.room(index)]
        if full := full or ([] if short else fibres.take(needed[key])):
            taken = link_name(network, network.links[full[0]])
            faults.append(f"{name} gets no lanes, as faster routes take those of {taken}")
        elif short:
            faults.append(
                f"{name} gets no lanes, as it needs {counted(at_nodes[short[0]], 'qubit')} at "
                f"{title[short[0]]}, whose memory has {spare_memory[short[0]]:g} to spare"
            )
        else:
            for node, count in at_nodes.items():
                spare_memory[node] -= count
            for index, count in needed[key].items():
                least[index][key] = count
    return dict(least), faults


def _usable_lanes(
    network: Network,
    least: Mapping[int, Mapping[Key, int]],
    loads: Mapping[int, Mapping[Key, float]],
    qubits: Mapping[int, int],
) -> dict[int, int]:
    """The lanes of each link that the nodes' memories allow, by progressive filling.

    The next lane goes to the link whose lanes so far can make the smallest share of its load.
    """
    lanes, spare = {index: sum(own.values()) for index, own in least.items()}, _memories(network)
    ends = {index: (network.links[index].source, network.links[index].target) for index in lanes}
    for index, count in lanes.items():
        for end in ends[index]:
            spare[end] -= count
    fibres = _Fibres(network, qubits)
    fibres.take(lanes)
    share = {index: lane_rate(network, network.links[index]) / sum(loads[index].values()) for index in lanes}
    growing = sorted((count * share[index], index) for index, count in lanes.items())
    while growing:
        _, index = heapq.heappop(growing)
        room = min(fibres.room(index), *(spare[end] for end in ends[index]))
        if more := int(min(room, max(1, lanes[index] // _FILLING_STEPS))):
            lanes[index] += more
            fibres.take({index: more})
            for end in ends[index]:
                spare[end] -= more
            heapq.heappush(growing, (lanes[index] * share[index], index))
    return lanes
