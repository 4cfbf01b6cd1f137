"""Chains whose rate and fidelity others have worked out: python -m tests.simulation.published

- Li, Coopmans and Elkouss, arXiv:2005.04946: exact, from https://github.com/BoxiLi/repeater-cut-off-optimization.
- Iñesta, Vardoyan, Scavuzzo and Wehner, arXiv:2207.06533: exact, from
  https://github.com/AlvaroGI/optimal-homogeneous-chain.
- The simulator MQNS, https://github.com/usnistgov/mqns at 278041c: means of 7 to 19 seeds, good to 1.7%.
"""

from typing import NamedTuple

import qmcf


class Case(NamedTuple):
    name: str
    links: list
    nodes: dict
    protocol: str
    options: dict
    rate: float
    fidelity: float

    def run(self, pairs):
        """The plan, and a run that delivers about so many pairs."""
        network = qmcf.Network([qmcf.Link(at, at + 1, **link) for at, link in enumerate(self.links)])
        plan = qmcf.solve(
            qmcf.Scenario(network.with_values(**self.nodes), [qmcf.Demand(0, len(self.links))]),
            protocol=self.protocol,
            ideal=True,
        )
        return plan, qmcf.simulate(plan, hardware=True, seconds=pairs / self.rate, **self.options)


def li(hops, lifetime, cutoff, steps, werner):
    link = {"capacity": 0.1, "attempt_rate": 1, "qubits": 1, "length": 0, "fidelity": 0.985}
    name = f"Li: {hops} links" + f", cutoff {cutoff}" * bool(cutoff)
    nodes = {"coherence_time": 2 * lifetime}  # Theirs is that of a pair.
    return Case(
        name, [link] * hops, nodes, "nested-swap", {"cutoff": cutoff}, 1 / steps, (1 + 3 * werner) / 4
    )


def inesta(hops, generation, swap, cutoff, steps):
    link = {"capacity": generation, "attempt_rate": 1, "qubits": 1, "length": 0}
    name, options = f"Iñesta: {hops} links, q {swap}, asap, cutoff {cutoff}", {"asap": True, "cutoff": cutoff}
    return Case(name, [link] * hops, {"swap_success": swap}, "prepare-and-swap", options, 1 / steps, 1)


def mqns(lengths, qubits, swap, order, lifetime, rate, fidelity):
    links = [
        {
            "length": km,
            "qubits": qubits,
            "attempt_rate": qubits * 2e5 / km,
            "efficiency": 0.5 * 0.95**4,
            "fidelity": 0.99,
        }
        for km in lengths
    ]
    spans = f"{len(lengths)} × {lengths[0]}" if len(set(lengths)) == 1 else "+".join(map(str, lengths))
    name = (
        f"MQNS: {spans} km, qubits {qubits}"
        + f", q {swap}, {order}" * (len(lengths) > 1)
        + f", T {lifetime} s" * bool(lifetime)
    )
    options = {"handshake": True, "asap": order == "asap", "cutoff": lifetime}
    protocol = "prepare-and-swap" if order == "asap" else f"{order}-swap"
    return Case(
        name, links, {"swap_success": swap, "coherence_time": lifetime}, protocol, options, rate, fidelity
    )


CASES = [
    li(2, 100, None, 29.47368421, 0.8773090678),
    li(2, 100, 5, 41.50234495, 0.9372104661),
    li(4, 400, None, 84.81758041, 0.8269017424),
    inesta(2, 0.3, 0.5, 3, 10.49243),
    inesta(3, 0.3, 1, 2, 9.0419782),
    inesta(3, 0.5, 0.5, 3, 11.620987),
    mqns([20], 1, 1, "nested", None, 1230.87, 0.99),
    mqns([50], 4, 1, "nested", 0.005, 606.312, 0.91958),
    mqns([20, 20], 1, 1, "nested", None, 874.571, 0.980132),
    mqns([10, 50], 2, 0.5, "nested", None, 152.321, 0.980124),
    mqns([30, 20], 1, 0.5, "nested", 0.002, 231.0, 0.536295),
    mqns([20] * 3, 2, 0.5, "sequential", None, 428.81, 0.970395),
    mqns([10, 30, 20], 1, 1, "asap", None, 532.738, 0.970394),
    mqns([10] * 4, 4, 0.5, "nested", None, 2111.33, 0.960792),
    mqns([10] * 4, 4, 0.5, "sequential", None, 1160.41, 0.960789),
    mqns([20] * 6, 2, 0.5, "nested", None, 169.762, 0.941953),
    mqns([10, 30, 50, 20, 40, 10], 1, 1, "asap", None, 145.314, 0.94194),
]

if __name__ == "__main__":
    for case in CASES:
        plan, run = case.run(20_000)
        (got,) = run.demands
        print(
            f"| {case.name} | {plan.total_rate:.4g} | {got.rate:.4g} | {case.rate:.4g} "
            f"| {got.fidelity:.3f} | {case.fidelity:.3f} |"
        )
