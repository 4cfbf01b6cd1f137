"""The picks of highest reduced cost on paths whose recipes have choices."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from qmcf.base.clock import OutOfTimeError
from qmcf.components.objective import PERFECT
from qmcf.domain.picks import pairs_of
from qmcf.domain.recipe import Recipe, step_of
from qmcf.optimize.pricing.incumbents import Incumbents
from qmcf.optimize.pricing.oracle.answers import on
from qmcf.optimize.pricing.oracle.hardware import Chains
from qmcf.optimize.pricing.oracle.pareto import Fronts, TooManyPicksError, state_of
from qmcf.optimize.pricing.oracle.relaxation import Circuit
from qmcf.optimize.problem import Ints, ranks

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


_Builder = Callable[[Sequence[Recipe]], Recipe]  # of a pick, from a chain's pairs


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
