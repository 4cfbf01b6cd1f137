"""The picks of highest reduced cost on paths whose recipes have choices."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qmcf.domain.picks import pairs_of
from qmcf.domain.recipe import Recipe, step_of
from qmcf.optimize.pricing.hardware import Chains
from qmcf.optimize.pricing.oracle import on
from qmcf.optimize.pricing.pareto import Fronts, TooManyPicksError, state_of
from qmcf.optimize.pricing.relaxation import Circuit
from qmcf.optimize.problem import Ints, ranks

if TYPE_CHECKING:
    from qmcf.optimize.pricing.subproblem import Subproblem

_KEPT = 8  # So many picks of each demand are built.
_UNAFFORDABLE = 1e100  # the price of the links that pad a short path


class Path(NamedTuple):
    """A simple path of a demand, and a bound on its reduced cost."""

    demand: int
    nodes: tuple[int, ...]
    links: tuple[int, ...]
    bound: float


def picks_in_bulk(sub: "Subproblem", paths: Sequence[Path]) -> Iterator[tuple[Path, Recipe]]:
    """The best picks that beat the incumbent, on paths that the templates cover."""
    hardware, lengths = sub.oracle.hardware, sorted({len(path.links) for path in paths})
    links, repeaters = _padded([path.links for path in paths]), _padded([path.nodes[1:-1] for path in paths])
    try:
        fronts, best = _best(
            sub, sub.oracle.circuit_for(*lengths), hardware.numbers(links, repeaters, lengths[-1]), paths
        )
    except TooManyPicksError:
        yield from picks_in_bulk(sub, paths[::2])
        yield from picks_in_bulk(sub, paths[1::2])
        return
    for path, index in best:
        yield path, fronts.recipe(index, hardware.chain(path.links, path.nodes[1:-1], len(path.links)).pairs)


def pick_of(sub: "Subproblem", path: Path, choice: Recipe) -> list[Recipe]:
    """The best pick of a recipe that the protocol gave for a path, if it beats the incumbent."""
    with sub.oracle.protocol.blamed():
        fronts, best = _best(
            sub, Circuit(step_of(choice)), Chains.of(choice._origin, len(path.links)), [path]
        )
    chain = sub.oracle.hardware.chain(path.links, path.nodes[1:-1], len(path.links))
    return [on(chain, fronts.recipe(index, pairs_of(choice))) for _, index in best]


def _best(
    sub: "Subproblem", circuit: Circuit, chains: Chains, paths: Sequence[Path]
) -> tuple[Fronts, list[tuple[Path, int]]]:
    demands, links = np.array([path.demand for path in paths]), _padded([path.links for path in paths])
    prices, most = np.where(links < 0, _UNAFFORDABLE, sub.prices[links]).T, sub.bound(demands, 0.0, 1.0)
    given = (
        circuit,
        chains,
        (links >= 0).sum(axis=1),
        prices,
        most - sub.incumbent[demands],
        sub.problem.fidelity[demands],
    )
    try:
        fronts = Fronts(*given, "state" if sub.negative_worth or sub.negative_prices else "eigenvalues")
    except TooManyPicksError:
        if len(paths) > 1:
            raise
        fronts = Fronts(*given, "fidelity")
        sub.leave(
            demands, np.minimum([path.bound for path in paths], np.inf if sub.negative_prices else most)
        )
    row, index, found = fronts.whole()
    state, own = state_of(found), demands[row]
    reduced = np.where(state[0] >= sub.problem.fidelity[own], sub.rate_dual[own] - found.price, -np.inf)
    for place in np.flatnonzero((reduced > -np.inf) & (sub.worth_dual[own] != 0)).tolist():
        reduced[place] += sub.worth_dual[own[place]] * sub.worth.of_state(tuple(state[:, place].tolist()))
    best = np.flatnonzero(sub.beats(own, reduced))
    best = best[ranks(row[best], reduced[best]) < _KEPT // 4]
    best = best[ranks(own[best], reduced[best]) < _KEPT]
    return fronts, [
        (paths[at], candidate) for at, candidate in zip(row[best].tolist(), index[best].tolist(), strict=True)
    ]


def _padded(rows: Sequence[Sequence[int]]) -> Ints:
    width = max(map(len, rows))
    return np.array([(*row, *[-1] * (width - len(row))) for row in rows], int).reshape(len(rows), width)
