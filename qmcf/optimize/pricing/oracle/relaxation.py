"""The least cost and the best pair that a circuit can give, without picking.

Each `either` takes the lowest cost and the highest eigenvalues of its options at once. Swaps and BBPSSW
never do worse on better inputs, so the result also bounds all worse hardware. DEJMPS and a user's rule may,
so each counts as giving a perfect pair, and a rule as never failing.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from qmcf.domain.state import eigenvalues, from_werner, werner
from qmcf.domain.steps import (
    DEJMPS,
    EITHER,
    FASTEST,
    FORMULA,
    PAIR,
    PURIFY,
    SWAP,
    TUNE,
    UNORDERED,
    Step,
    bottom_up,
    placed,
)
from qmcf.optimize.pricing.oracle.hardware import Chains
from qmcf.optimize.problem import Floats, Ints


class Best(NamedTuple):
    """Limits on what a step gives. The first axis of `eigenvalues` has their three sizes, or one W."""

    cost: Floats
    eigenvalues: Floats

    def fidelity(self, by_state: bool) -> Floats:
        """The highest fidelity; or, `by_state`, that of a Werner pair which is no worse in any basis."""
        values = self.eigenvalues
        w = values[0] if len(values) == 1 else values.max(axis=0) if by_state else values.mean(axis=0)
        return from_werner(w) + 1e-14


class Circuit:
    """The distinct steps under a last one, each after its parts, ready for arrays.

    Attributes:
        starts: By step, the links at which it begins.
        inputs: By step, each part with the places, among that part's own starts, of those that it takes.
        joints: By swap, its repeaters: by joint, and then by start.
        size: The steps, each counted at every start.
    """

    def __init__(self, last: Step) -> None:
        self.last = last
        self.starts = {step: np.array(starts) for step, starts in placed(last).items()}
        self.size = sum(map(len, self.starts.values()))
        self.inputs: dict[Step, list[tuple[Step, Ints]]] = {}
        self.joints: dict[Step, Ints] = {}
        for step, starts in self.starts.items():
            parts = list(step.placed_parts(0))
            self.inputs[step] = [(part, self.starts[part].searchsorted(starts + at)) for part, at in parts]
            if step.kind == SWAP:
                self.joints[step] = np.array([starts + at - 1 for _, at in parts[1:]])


def on_chains(circuit: Circuit, chains: Chains, weights: Floats, *, fixed: bool = True) -> dict[Step, Best]:
    """The limits of each step, by start and then by chain.

    `weights` is by place and chain, after one or two rows. A cost's first row is the sum over its links of
    weight times cost, and its second the least such product. Unless the pairs that it states are
    `fixed`, they count as perfect: on worse hardware, an eigenvalue could be as far below 0.
    """
    best: dict[Step, Best] = {}
    with np.errstate(over="ignore", invalid="ignore"):
        for step, starts in circuit.starts.items():
            if step.kind == PAIR:
                best[step] = Best(weights[:, starts], np.abs(chains.werner[None, starts]))
            elif step.kind == FORMULA:
                unordered = step.uses & UNORDERED  # It stands for such steps on a changed copy of the chain.
                each = [1 / FASTEST] * step.hops if unordered else step.setting.cost
                cost = _side_by_side([weights[:, starts + at] * own for at, own in enumerate(each)])
                best[step] = Best(
                    cost, np.ones_like(cost[:1]) if unordered else np.abs(stated(step, cost[0].shape))
                )
            else:
                parts = [
                    Best(best[p].cost[:, at], best[p].eigenvalues[:, at]) for p, at in circuit.inputs[step]
                ]
                joints = circuit.joints.get(step, np.zeros(0, int))
                tries, noise = chains.tries[joints].prod(axis=0), np.abs(chains.noise[joints].prod(axis=0))
                best[step] = _limits(step, parts, np.minimum(tries, 1e300), noise, _side_by_side)
            if step.kind in (TUNE, FORMULA) and not fixed:
                best[step] = Best(best[step].cost, np.ones_like(best[step].cost[:1]))
    return best


class OnEqualLinks(dict[Step, Best]):
    """The limits of steps, link by link, where all links and all repeaters are alike."""

    def __init__(self, chains: Chains) -> None:
        self._werner, self._tries, self._noise = (part[0, 0] for part in chains)

    def __missing__(self, last: Step) -> Best:
        with np.errstate(over="ignore"):
            for step in bottom_up(last, known=self):
                if step.kind == PAIR:
                    self[step] = Best(np.ones(1), np.array([self._werner]))
                else:
                    joints, parts = len(step.parts) - 1, [self[part] for part in step.parts]
                    self[step] = _limits(
                        step, parts, self._tries**joints, self._noise**joints, np.concatenate
                    )
        return self[last]


def stated(step: Step, shape: tuple[int, ...]) -> Any:
    """The eigenvalues that a `tune` or a formula states, for entries of this shape; None if it keeps them."""
    state = step.setting.state if step.kind == TUNE else step.setting._state
    if state is None and step.setting.fidelity is None:
        return None
    return np.multiply.outer(eigenvalues(state) if state else [werner(step.setting.fidelity)], np.ones(shape))


def purified(one: Floats, other: Floats) -> tuple[Floats, Floats]:
    """The success and the W of a BBPSSW round, from the eigenvalues of its inputs."""
    a, b = (values[0] if len(values) == 1 else values.mean(axis=0) for values in (one, other))
    return (1 + a * b) / 2, ((a + b + 4 * a * b) / (3 + 3 * a * b))[None]


def _limits(step: Step, parts: Sequence[Best], tries: Any, noise: Any, join: Callable[..., Floats]) -> Best:
    costs, values = zip(*parts, strict=True)
    if step.kind == SWAP:
        return Best(join(costs) * tries, reduce(np.multiply, values) * noise)
    if step.kind == EITHER:
        return Best(reduce(np.minimum, costs), reduce(np.maximum, values))
    if step.kind == TUNE:
        own = stated(step, values[0].shape[1:])
        return Best(costs[0] / step.setting.speed, values[0] if own is None else np.abs(own))
    if step.kind == PURIFY:
        success, w = purified(values[0], values[-1])
        return Best((costs[0] + costs[-1]) / success, w)
    perfect = np.ones_like(values[0][:1])
    if step.kind == DEJMPS:  # It succeeds where the errors in the Y basis agree.
        one, other = (own[len(own) // 2] for own in (values[0], values[-1]))
        return Best((costs[0] + costs[-1]) / ((1 + one * other) / 2), perfect)
    return Best(reduce(np.add, costs), perfect)


def _side_by_side(costs: Sequence[Floats]) -> Floats:
    joined = costs[0].copy()
    for cost in costs[1:]:
        joined[0] += cost[0]
        np.minimum(joined[1:], cost[1:], out=joined[1:])
    return joined
