"""The picks of highest reduced cost on paths whose recipes have choices."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import starmap
from typing import NamedTuple

import numpy as np

from qmcf.base.clock import OutOfTimeError
from qmcf.components.objective import PERFECT
from qmcf.domain.operations import performed, swap
from qmcf.domain.picks import pairs_of
from qmcf.domain.recipe import Recipe, step_of
from qmcf.domain.steps import DEJMPS, EITHER, PAIR, PURIFY, RULE, SWAP, Step, bottom_up
from qmcf.optimize.pricing.incumbents import Incumbents
from qmcf.optimize.pricing.oracle.answers import on
from qmcf.optimize.pricing.oracle.hardware import Chains
from qmcf.optimize.pricing.oracle.pareto import Fronts, TooManyPicksError, state_of
from qmcf.optimize.pricing.oracle.relaxation import Circuit
from qmcf.optimize.problem import Floats, Ints, ranks

_KEPT = 8  # So many picks of each demand are built.
PLAIN = 1  # As a width, it stands for the cheapest pick that only swaps.
_LAST_RESORT = 100  # the width for a path that has too many candidates
_PADDING_PRICE = 1e100  # the price of the links that pad a short path


class Path(NamedTuple):
    """A simple path of a demand, and a bound on its reduced cost."""

    demand: int
    nodes: tuple[int, ...]
    links: tuple[int, ...]
    bound: float


class Tree(NamedTuple):
    """One link, or a swap of two `parts`; and then so many rounds of purification."""

    hops: int
    rounds: int
    parts: tuple["Tree", ...]


_Builder = Callable[[Sequence[Recipe]], Recipe]  # of a pick, from a chain's pairs


def plain_pick(sub: Incumbents, path: Path) -> list[Recipe]:
    """The cheapest pick that only swaps, if there is one. All of those give the same pair."""
    hops = len(path.links)
    if (last := sub.oracle.templates.plain(hops)) is None:
        return []
    chain = sub.oracle.hardware.chain(path.links, path.nodes[1:-1], hops)
    tries = 1 / np.array([repeater.swap_success for repeater in chain.repeaters])
    least: dict[Step, Floats] = {}  # by start
    with np.errstate(over="ignore"):
        for step in _in_order(last):
            if step.kind == PAIR:
                least[step] = sub.prices[list(path.links)]
            elif step.kind == EITHER:
                least[step] = np.minimum.reduce([least[part] for part in step.parts])
            else:
                starts, (first, *others) = hops - step.hops + 1, step.placed_parts(0)
                spent, factor = least[first[0]][:starts], 1.0
                for part, at in others:
                    spent = spent + least[part][at : at + starts]
                    factor = factor * tries[at - 1 : at - 1 + starts]
                least[step] = spent * factor
    sub.clock.spend(3000 * len(least))

    def chosen(step: Step, start: int) -> Recipe:
        while step.kind == EITHER:
            step = min(step.parts, key=lambda option: least[option][start])
        return swap(*starmap(chosen, step.placed_parts(start))) if step.parts else chain.pairs[start]

    return [chosen(last, 0)]


def pick_like(sub: Incumbents, path: Path, tree: Tree) -> list[Recipe]:
    """The pick with a tree's swaps, and as many of its rounds as the template offers; if there is one."""
    if (template := sub.oracle.templates.of(tree.hops)) is None or template.uses & RULE:
        return []
    pairs = sub.oracle.hardware.chain(path.links, path.nodes[1:-1], tree.hops).pairs

    def nearest(step: Step, own: Tree, start: int) -> Recipe | None:
        return next(
            filter(None, (like(step, own, start, rounds) for rounds in range(own.rounds, -1, -1))), None
        )

    def like(step: Step, own: Tree, start: int, rounds: int) -> Recipe | None:
        parts: list[Recipe | None] = [None]
        if step.kind == EITHER:
            return next(filter(None, (like(part, own, start, rounds) for part in step.parts)), None)
        if rounds and step.kind & (PURIFY | DEJMPS):
            parts = [like(part, own, start, rounds - 1) for part in step.parts]
        elif not rounds and step.kind == PAIR:
            parts = []
        elif (
            not rounds
            and step.kind == SWAP
            and len(step.parts) == 2
            and step.parts[0].hops == own.parts[0].hops
        ):
            parts = [
                nearest(part, half, at)
                for (part, at), half in zip(step.placed_parts(start), own.parts, strict=True)
            ]
        return None if None in parts else performed(step, list(filter(None, parts)), pairs, start)

    return list(filter(None, [nearest(template, tree, 0)]))


@lru_cache
def _in_order(last: Step) -> list[Step]:
    return list(bottom_up(last))


def picks_in_bulk(sub: Incumbents, paths: Sequence[Path]) -> Iterator[tuple[Path, Recipe]]:
    """The best picks that beat the incumbent, on paths that the templates cover.

    Note each before taking the next: they go on for as long as one might still beat it.
    """
    hardware, lengths = sub.oracle.hardware, sorted({len(path.links) for path in paths})
    links, repeaters = _padded([path.links for path in paths]), _padded([path.nodes[1:-1] for path in paths])
    try:
        best = _best(
            sub, sub.oracle.circuit_for(*lengths), hardware.numbers(links, repeaters, lengths[-1]), paths
        )
    except TooManyPicksError:
        best = None  # Leaving this block frees the fronts.
    if best is None:
        yield from picks_in_bulk(sub, paths[::2])
        yield from picks_in_bulk(sub, paths[1::2])
        return
    for path, build in best:
        yield path, build(hardware.chain(path.links, path.nodes[1:-1], len(path.links)).pairs)


def picks_of(sub: Incumbents, path: Path, choice: Recipe) -> Iterator[Recipe]:
    """The same for a recipe that the protocol gave for a path."""
    chain = sub.oracle.hardware.chain(path.links, path.nodes[1:-1], len(path.links))
    with sub.oracle.protocol.blamed():
        best = _best(
            sub,
            Circuit(step_of(choice)),
            Chains.of(choice._origin, len(path.links)),
            [path],
            pairs := pairs_of(choice),
        )
    return (on(chain, build(pairs)) for _, build in best)


def _best(
    sub: Incumbents, circuit: Circuit, chains: Chains, paths: Sequence[Path], pairs: Sequence[Recipe] = ()
) -> Iterator[tuple[Path, _Builder]]:
    demands, links = np.array([path.demand for path in paths]), _padded([path.links for path in paths])
    prices, most = np.where(links < 0, _PADDING_PRICE, sub.prices[links]).T, sub.bound(demands, 0.0, 1.0)
    given = (
        circuit,
        chains,
        (links >= 0).sum(axis=1),
        prices,
        most - sub.incumbent[demands],
        sub.problem.fidelity[demands],
        pairs,
        sub.clock,
    )
    fronts = None
    if sub.width == np.inf:
        irregular = sub.negative_worth or sub.negative_prices
        with suppress(OutOfTimeError, *[TooManyPicksError] * (len(paths) == 1)):  # Many paths are split.
            fronts = Fronts(*given, "state" if irregular else "eigenvalues", np.inf)
    if fronts is None:
        sub.leave(
            demands, np.minimum([path.bound for path in paths], np.inf if sub.negative_prices else most)
        )
        try:
            sub.clock.check()
            fronts = Fronts(*given, "fidelity", min(sub.width, _LAST_RESORT))
        except OutOfTimeError:
            return iter(())
    row, index, found = fronts.whole()
    state, own = state_of(found), demands[row]
    reduced = np.where(state[0] >= sub.problem.fidelity[own], sub.rate_dual[own] - found.price, -np.inf)
    for place in np.flatnonzero((reduced > -np.inf) & (sub.worth_dual[own] != 0)).tolist():
        # A worth may jump at the very state that a pick has, so rounding must fall in the pick's favour.
        dual = sub.worth_gain[own[place]]
        values = np.broadcast_to(found.eigenvalues[:, place], 3)
        worth = sub.worth.of_eigenvalues(values + np.sign(dual) * 4e-15)
        reduced[place] += dual * worth
        if dual > 0 and values.max() > PERFECT and sub.worth.is_steep(values):
            # Dearer picks that were dropped as equal may be better yet.
            sub.leave(own[place], reduced[place] + dual * (sub.worth.at_best(values) - worth))
            sub.steep_worth = True
    best = np.flatnonzero(sub.beats(own, reduced))
    best = best[np.argsort(-reduced[best], kind="stable")]
    wanted = ranks(row[best], reduced[best]) < _KEPT // 4
    wanted[wanted] = ranks(own[best[wanted]], reduced[best[wanted]]) < _KEPT

    def winners() -> Iterator[int]:
        yield from best[wanted]
        rest = best[~wanted]
        while len(rest := rest[sub.beats(own[rest], reduced[rest])]):
            yield rest[0]
            rest = rest[1:]

    return ((paths[row[at]], partial(fronts.recipe, int(index[at]))) for at in winners())


def _padded(rows: Sequence[Sequence[int]]) -> Ints:
    width = max(map(len, rows))
    return np.array([(*row, *[-1] * (width - len(row))) for row in rows], int).reshape(len(rows), width)
