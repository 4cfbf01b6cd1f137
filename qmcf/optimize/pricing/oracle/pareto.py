"""The best pick of a circuit with choices, for many chains at once, without listing the picks.

From the links up, each step keeps the (price, state) candidates that may be part of the best. One is dropped
where another is no dearer and

- has no lower eigenvalue, if only swaps and BBPSSW stand above it and no eigenvalue is negative;
- has the same state, otherwise.

It is also dropped where, with the best of everything else, it would cost too much or deliver too little.
Chains that share a segment share its candidates.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from qmcf.base.clock import Clock
from qmcf.domain import state as states
from qmcf.domain.operations import outcome, performed
from qmcf.domain.recipe import Recipe
from qmcf.domain.steps import (
    EITHER,
    FORMULA,
    NOT_WERNER,
    PAIR,
    PURIFY,
    RULE,
    SWAP,
    TUNE,
    UNORDERED,
    Step,
)
from qmcf.optimize.pricing.oracle.dominance import undominated
from qmcf.optimize.pricing.oracle.hardware import Chains
from qmcf.optimize.pricing.oracle.relaxation import Circuit, on_chains, purified, stated
from qmcf.optimize.problem import Floats, Ints, members, ranks

MOST_CANDIDATES = 3_000_000  # of one step
_MOST_KEPT = 8_000_000  # of all steps
_MOST_PLACES = 1_000_000  # steps at each start, on all chains
_STEP_WORK, _CANDIDATE_WORK = 200_000, 100  # in the clock's operations

# `eigenvalues` is exact where a better pair is never worth less, and `state` always. `fidelity` is a guess.
Order = Literal["eigenvalues", "state", "fidelity"]


class TooManyPicksError(Exception):
    """A step has more candidates than memory should hold."""


class _NegativeEigenvalueError(Exception):
    pass


class Candidates(NamedTuple):
    """Ways to run one step, ordered by `row`: the segment of hardware that they are on."""

    row: Ints
    price: Floats
    eigenvalues: Floats  # three rows, or one of W
    parts: Ints  # by part, its candidate; for an either, the option and then its candidate

    def only(self, chosen: Ints) -> "Candidates":
        """These candidates."""
        return Candidates(
            self.row[chosen],
            self.price[chosen],
            self.eigenvalues.take(chosen, axis=1),
            self.parts.take(chosen, axis=1),
        )


class Fronts:
    """The candidates of every step, for chains whose picks may pay up to `budget` and need `fidelity`.

    Chains of fewer `hops` than the circuit are padded. Each takes those options of the last step, an
    `either`, that are as long as it is. A circuit with a user's rule takes one chain, and needs its `pairs`.
    With a finite `width`, each step keeps so many candidates on a segment, from the cheapest to the best.
    """

    def __init__(
        self,
        circuit: Circuit,
        chains: Chains,
        hops: Ints,
        prices: Floats,
        budget: Floats,
        fidelity: Floats,
        pairs: Sequence[Recipe],
        clock: Clock,
        order: Order,
        width: float,
    ) -> None:
        if len(hops) > 1 and len(hops) * circuit.size > _MOST_PLACES:
            raise TooManyPicksError
        self._pairs, self._clock, self._width = pairs, clock, width
        self._circuit, self._chains, self._prices, self._order = circuit, chains, prices, order
        self._hops, self._best = hops, on_chains(circuit, chains, prices[None])
        self._segments = _segments(chains, prices)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            self._limits = self._limits_from_above(budget, states.werner(fidelity))
            try:
                self._grow()
            except _NegativeEigenvalueError:
                self._order = "state"
                self._grow()

    def whole(self) -> tuple[Ints, Ints, Candidates]:
        """For each candidate of the last step on each chain: that chain, its index, and itself."""
        last = self._circuit.last
        chain, index = members(self._first[last], self._rows[last][0])
        return chain, index, self._fronts[last].only(index)

    def recipe(self, index: int, pairs: Any) -> Recipe:
        """The pick behind a candidate of the last step, built on its chain's pairs."""
        return self._pick(self._circuit.last, index, 0, pairs)

    def _pick(self, step: Step, index: int, start: int, pairs: Any) -> Recipe:
        waiting, order = [(step, index, start)], []
        while waiting:
            step, index, start = waiting.pop()
            chosen = self._fronts[step].parts[:, index].tolist()
            if step.kind == EITHER:
                waiting.append((step.parts[chosen[0]], chosen[1], start))
            else:
                order.append((step, start))
                waiting += [
                    (part, own, at) for (part, at), own in zip(step.placed_parts(start), chosen, strict=True)
                ]
        made: list[Recipe] = []
        for step, start in reversed(order):
            first = len(made) - len(step.parts)
            made[first:] = [performed(step, made[first:], pairs, start)]
        return made[0]

    def _limits_from_above(self, budget: Floats, w: Floats) -> dict[Step, Floats]:
        """By step, start and chain: the most that it may pay, and minus the least W that it needs."""
        circuit, best = self._circuit, self._best
        limits = {step: np.full((2, *own.cost.shape[1:]), -np.inf) for step, own in best.items()}
        limits[circuit.last][:, 0] = budget + 1e-12 * np.abs(budget), -w
        unlimited = np.array([(self._prices < 0).any(), bool(circuit.last.uses & NOT_WERNER)])
        for step in reversed(circuit.starts):
            limits[step][unlimited] = np.inf
            most, need, inputs = limits[step][0], -limits[step][1], circuit.inputs[step]
            if step.kind == SWAP:
                joints = circuit.joints[step]
                spare = (most - best[step].cost[0]) / self._chains.tries[joints].prod(axis=0)
                share = need / best[step].eigenvalues[0]
            for part, at in inputs:
                own = [most, need]
                if step is circuit.last and step.kind == EITHER:
                    own = [np.where(self._hops == part.hops, most, -np.inf), need]
                elif step.kind == SWAP:
                    own = [
                        best[part].cost[0, at] * (1 + 1e-12) + spare,
                        best[part].eigenvalues[0, at] * share,
                    ]
                elif step.kind == TUNE:
                    own = [most * step.setting.speed, np.zeros_like(need)]
                elif step.kind == PURIFY:  # A round gives no more than on two copies of the better input.
                    need = np.clip(-limits[step][1], 0, 1.1)
                    alone = (np.sqrt(1 + 3 * need * (4 - 3 * need)) - 1) / (4 - 3 * need)
                    own = [most / 2, alone] if len(inputs) == 1 else [most, np.zeros_like(need)]
                given = np.fmin([own[0], 1e-13 - own[1]], np.inf)  # What is undefined is no limit.
                limits[part][:, at] = np.maximum(limits[part][:, at], given)
        return limits

    def _grow(self) -> None:
        circuit = self._circuit
        if self._order == "eigenvalues" and self._chains.noise.min(initial=0) < 0:
            raise _NegativeEigenvalueError
        by_state, reused = set[Step](), set[Step]()
        for step in reversed(circuit.starts):
            if step in by_state or step.kind & UNORDERED:
                by_state.update(step.parts)
            if step.kind != EITHER:
                reused.update(step.parts)
        self._rows: dict[Step, Ints] = {}  # by start and chain
        self._first: dict[Step, Ints] = {}  # by row, its first candidate
        self._fronts: dict[Step, Candidates] = {}
        kept = 0
        for step, starts in circuit.starts.items():
            self._clock.spend(_STEP_WORK)
            self._clock.check()
            segment = self._segments[step.hops - 1][starts]
            _, example, row = np.unique(segment, return_index=True, return_inverse=True)
            self._rows[step] = row.reshape(segment.shape)
            limits = np.full((2, len(example)), -np.inf)
            for limit, given in zip(limits, self._limits[step], strict=True):
                np.maximum.at(limit, row.ravel(), given.ravel())
            order = "state" if self._order == "eigenvalues" and step in by_state else self._order
            found = self._candidates(step, *np.divmod(example, segment.shape[1]), limits, order)
            if (
                self._order == "eigenvalues"
                and step.kind not in (SWAP, EITHER)
                and found.eigenvalues.min(initial=0) < -1e-14
            ):
                raise _NegativeEigenvalueError
            if step.kind not in (SWAP, EITHER):
                found = _within(found, *limits)
            if step in reused or step.kind == EITHER:  # Otherwise the either above it will sort them.
                found = _pruned(found, order, self._width)
            if (kept := kept + len(found.row)) > _MOST_KEPT and self._may_refuse:
                raise TooManyPicksError
            self._fronts[step], self._first[step] = found, found.row.searchsorted(np.arange(len(example) + 1))

    @property
    def _may_refuse(self) -> bool:
        """Narrow fronts on one chain are the last resort."""
        return self._width == np.inf or len(self._hops) > 1

    def _candidates(self, step: Step, start: Ints, chain: Ints, limits: Floats, order: Order) -> Candidates:
        """Every way to run a step on its parts' candidates. `start` and `chain` stand for each row."""
        row, place = np.arange(len(chain)), self._circuit.starts[step][start]
        none = np.zeros((0, len(row)), int)
        if step.kind == PAIR:
            return Candidates(row, self._prices[place, chain], self._chains.werner[None, place, chain], none)
        if step.kind == FORMULA:
            price = np.sum(
                [self._prices[place + at, chain] * cost for at, cost in enumerate(step.setting.cost)], axis=0
            )
            return Candidates(row, price, stated(step, row.shape), none)
        inputs = [
            (part, at[start], self._rows[part][at[start], chain]) for part, at in self._circuit.inputs[step]
        ]
        if step.kind == EITHER:
            options = []
            for part, _, rows in inputs:
                fitting = row[self._hops[chain] == part.hops] if step is self._circuit.last else row
                which, index, own = self._with(fitting, part, rows)
                options.append((fitting[which], index, own))
            return _any_of(options)
        if step.kind == SWAP:
            return self._swapped(step, start, chain, inputs, limits, order)
        parts = none
        for part, _, rows in inputs:
            which, index, _ = self._with(row, part, rows)
            row, parts = row[which], np.vstack([parts[:, which], index])
        taken = [self._fronts[part].only(index) for part, index in zip(step.parts, parts, strict=True)]
        if step.kind == RULE:
            return Candidates(row, *self._by_rule(step, place[row], parts, taken), parts)
        return Candidates(row, *_operated(step, taken), parts)

    def _by_rule(
        self, step: Step, starts: Ints, parts: Ints, taken: list[Candidates]
    ) -> tuple[Floats, Floats]:
        """A rule may have a threshold, so it is given the very states that it would get in each recipe."""
        state = cache(lambda part, index, start: self._pick(part, index, start, self._pairs).state)
        answers = [
            outcome(
                step.setting,
                [
                    state(part, index, at)
                    for (part, at), index in zip(step.placed_parts(start), own, strict=True)
                ],
            )
            for start, own in zip(starts.tolist(), parts.T.tolist(), strict=True)
        ]
        success, *made = np.array([(success, *made) for success, made in answers]).reshape(-1, 5).T
        spent = np.sum([part.price for part in taken], axis=0)
        return np.where(success > 1e-150, spent / success, np.nan), np.array(states.eigenvalues(made))

    def _swapped(
        self, step: Step, start: Ints, chain: Ints, inputs: list[Any], limits: Floats, order: Order
    ) -> Candidates:
        """Part by part, dropping what is beaten or too dear before the next part multiplies it."""
        joints = self._circuit.joints[step][:, start]
        tries = np.minimum(self._chains.tries[joints, chain].prod(axis=0), 1e300)
        noise = self._chains.noise[joints, chain].prod(axis=0)
        row, index, own = self._with(np.arange(len(chain)), inputs[0][0], inputs[0][2])
        found = Candidates(row, own.price * tries[row], own.eigenvalues * noise[row], index[None])
        for done, (part, _, rows) in enumerate(inputs[1:], 2):
            which, index, own = self._with(found.row, part, rows)
            row, values = found.row[which], found.eigenvalues.take(which, axis=1) * own.eigenvalues
            price = found.price[which] + own.price * tries[row]
            rest = sum(self._best[later].cost[0, at, chain] for later, at, _ in inputs[done:])
            most = np.fmin(limits[0] - rest * tries, np.inf)
            fits = np.flatnonzero((price <= most[row]) & (-values[0] <= limits[1][row]))
            parts = np.vstack([found.parts.take(which[fits], axis=1), index[fits]])
            found = Candidates(row[fits], price[fits], values.take(fits, axis=1), parts)
            if done < len(inputs):
                found = _pruned(found, order, self._width)
        return found

    def _with(self, row: Ints, part: Step, rows: Ints) -> tuple[Ints, Ints, Candidates]:
        """Each entry of `row` with each candidate of a part there: that entry, its index, and itself."""
        first, own = self._first[part], rows[row]
        if (count := int((first[own + 1] - first[own]).sum())) > MOST_CANDIDATES and self._may_refuse:
            raise TooManyPicksError
        self._clock.spend(count * _CANDIDATE_WORK)
        which, index = members(first, own)
        front = self._fronts[part]
        return (
            which,
            index,
            Candidates(which, front.price[index], front.eigenvalues.take(index, axis=1), index[None][:0]),
        )


def _operated(step: Step, parts: list[Candidates]) -> tuple[Floats, Floats]:
    """The price and the eigenvalues of a step on pairs over the same links."""
    one, other = parts[0], parts[-1]
    if step.kind == TUNE:
        own = stated(step, one.price.shape)
        return one.price / step.setting.speed, one.eigenvalues if own is None else own
    if step.kind == PURIFY:
        success, w = purified(one.eigenvalues, other.eigenvalues)
        return (one.price + other.price) / success, w
    success, state = states.dejmps(state_of(one), state_of(other))
    return np.where(success > 1e-150, (one.price + other.price) / success, np.nan), np.array(
        states.eigenvalues(state)
    )


def state_of(found: Candidates) -> Floats:
    """By weight and candidate."""
    return np.maximum(states.from_eigenvalues(*np.broadcast_to(found.eigenvalues, (3, len(found.row)))), 0)


def _any_of(options: list[tuple[Ints, Ints, Candidates]]) -> Candidates:
    depth = max(len(own.eigenvalues) for _, _, own in options)
    return Candidates(
        np.concatenate([row for row, _, _ in options]),
        np.concatenate([own.price for _, _, own in options]),
        np.hstack([np.broadcast_to(own.eigenvalues, (depth, len(row))) for row, _, own in options]),
        np.hstack([[np.full(len(index), number), index] for number, (_, index, _) in enumerate(options)]),
    )


def _within(found: Candidates, most: Floats, minus_w: Floats) -> Candidates:
    fits = (found.price <= most[found.row]) & (-found.eigenvalues[0] <= minus_w[found.row])
    return found if fits.all() else found.only(np.flatnonzero(fits))


def _pruned(found: Candidates, order: Order, width: float) -> Candidates:
    marks = found.eigenvalues.mean(axis=0, keepdims=True) if order == "fidelity" else found.eigenvalues
    kept = undominated(found.row, found.price, marks, only_equal=order == "state")
    if width < len(kept):
        row = found.row[kept]
        rank, step = ranks(row, -found.price[kept]), (width - 1) / np.maximum(np.bincount(row) - 1, 1)[row]
        kept = kept[np.floor(rank * step + 1e-9) > np.floor((rank - 1) * step + 1e-9)]
    return found.only(kept)


def _segments(chains: Chains, prices: Floats) -> list[Ints]:
    """By length less 1, start and chain: a number that is equal between equal segments."""
    hops, count = prices.shape
    if count == 1:
        return [np.arange(hops)[:, None]] * hops

    def numbered(values: Any) -> Ints:
        return np.unique(values, return_inverse=True)[1].reshape(values.shape)

    segments = [numbered(np.minimum(prices, 1e300) + 1j * chains.werner)]
    onward = numbered(numbered(chains.tries + 1j * chains.noise) * prices.size + segments[0][1:])
    for known in range(1, hops):
        segments.append(numbered(segments[-1][:-1] * prices.size + onward[known - 1 :]))
    return segments
