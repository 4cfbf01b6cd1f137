"""The small cases that checks try, the smallest first."""

import math
import random
from collections.abc import Iterator
from typing import Any

from qmcf.base.errors import InfeasibleError
from qmcf.domain.chain import Chain, LinkPhysics, NodePhysics
from qmcf.domain.network import Link, Network, Node
from qmcf.domain.scenario import Demand, Scenario
from qmcf.optimize.formulations.layered import UnfitError
from qmcf.planning.solve import solve


def chains() -> Iterator[Chain]:
    """Chains of 1 to 6 links, on uniform and on mixed hardware."""
    rng = random.Random(0)
    for hops in range(1, 7):
        for fidelity, success in ((0.9, 0.5), (0.99, 0.9), (1, 1), (0.7, 0.2)):
            yield Chain((LinkPhysics(fidelity, 10, 1e4),) * hops, (NodePhysics(success),) * (hops - 1))
        for _ in range(5):
            links = (
                LinkPhysics(rng.randint(80, 99) / 100, rng.randint(1, 80), 1e4, 0.5) for _ in range(hops)
            )
            nodes = (
                NodePhysics(rng.randint(2, 9) / 10, rng.randint(96, 99) / 100, 4, 0.001)
                for _ in range(hops - 1)
            )
            yield Chain(tuple(links), tuple(nodes))


def shown(chain: Chain) -> str:
    """A chain in words."""
    links = f"links of fidelity {listed(link.fidelity for link in chain.links)}"
    swaps = f" and swap success {listed(node.swap_success for node in chain.repeaters)}"
    return links + swaps * (chain.hops > 1)


def listed(numbers: Any) -> str:
    """Numbers in brackets."""
    return f"[{', '.join(f'{number:.6g}' for number in numbers)}]"


def scenario(*, mixed: bool) -> Scenario:
    """A ring of six nodes with two chords, and three demands that compete."""
    rng = random.Random(1)
    ends = zip("abcdefab", "bcdeface", strict=True)
    links = [
        Link(
            u,
            v,
            rng.randint(20, 90),
            rng.randint(95, 99) / 100 if mixed else 0.98,
            rng.randint(5, 40) if mixed else 10,
            attempt_rate=1e4,
        )
        for u, v in ends
    ]
    nodes = [Node(name, swap_success=rng.randint(4, 9) / 10 if mixed else 0.5) for name in "abcdef"]
    demands = [
        Demand("a", "d", rate=12),
        Demand("f", "c", 0.9, rate=8, weight=2),
        Demand("b", "f", max_hops=3, rate=4),
    ]
    return Scenario(Network(links, nodes), demands)


def disagreement(base: dict[str, Any], **component: Any) -> str | None:
    """How the formulations differ with this component, on the sample scenario with the values in `base`."""
    for mixed in (False, True):
        values = {}
        for formulation in ("paths", "columns", "layered"):
            try:
                plan = solve(scenario(mixed=mixed).with_values(**base), formulation=formulation, **component)
            except UnfitError:
                continue
            except InfeasibleError:
                values[formulation] = math.inf
                continue
            if plan.status != "optimal":
                return f"{formulation} proves no optimum on six nodes: its gap stays at {plan.gap:.3g}."
            values[formulation] = plan.routable_value
        if not math.isclose(min(values.values()), max(values.values()), rel_tol=2e-5, abs_tol=1e-9):
            found = ", ".join(f"{name} gives {value:.9g}" for name, value in values.items())
            return f"on six nodes with {'mixed' if mixed else 'uniform'} hardware, {found}."
    return None
