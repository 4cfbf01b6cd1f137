"""Good picks that take no Pareto fronts to find."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import starmap
from typing import NamedTuple

import numpy as np

from qmcf.domain.chain import Chain
from qmcf.domain.operations import performed, swap
from qmcf.domain.picks import pairs_of
from qmcf.domain.recipe import Recipe, has_choices, step_of
from qmcf.domain.steps import DEJMPS, EITHER, PAIR, PURIFY, RULE, SWAP, Step, bottom_up
from qmcf.optimize.pricing.incumbents import Incumbents
from qmcf.optimize.pricing.oracle.answers import on
from qmcf.optimize.pricing.picking import Path
from qmcf.optimize.problem import Ints

_DEEPEST = 100  # hops of a tree that is followed by recursion
_LINK_WORK = 100_000  # of a call to `recipes`, in the clock's operations


class Tree(NamedTuple):
    """One link, or a swap of two `parts`; and then so many rounds of purification."""

    hops: int
    rounds: int
    parts: tuple["Tree", ...]


class _Batch(NamedTuple):
    """Steps of one kind, length and number of parts, by their rows in a table."""

    kind: int
    hops: int
    rows: Ints
    parts: Ints  # by step and part
    offsets: Ints  # of the parts' first links, likewise


def plain_picks(sub: Incumbents, path: Path) -> list[Recipe]:
    """Of each recipe, the cheapest pick that only swaps. All of those give the same pair."""

    def pick(last: Step, chain: Chain, pairs: Sequence[Recipe]) -> Recipe | None:
        plain = sub.oracle.templates.plain(last)
        return _cheapest(sub, path, plain, chain, pairs) if plain else None

    return _of_each_recipe(sub, path, pick, unless=0)


def picks_like(sub: Incumbents, path: Path, tree: Tree) -> list[Recipe]:
    """Of each recipe, the pick with a tree's swaps, and as many of its rounds as are offered."""
    if tree.hops > _DEEPEST:
        return []
    return _of_each_recipe(sub, path, lambda last, _, pairs: _nearest(last, tree, pairs, 0), unless=RULE)


def _of_each_recipe(
    sub: Incumbents, path: Path, pick: Callable[[Step, Chain, Sequence[Recipe]], Recipe | None], unless: int
) -> list[Recipe]:
    """A pick of the template, `unless` it uses such steps; or else one of each recipe that the path has."""
    oracle, hops = sub.oracle, len(path.links)
    chain = oracle.hardware.chain(path.links, path.nodes[1:-1], hops)
    if (template := oracle.templates.of(hops)) and not template.uses & unless:
        return list(filter(None, [pick(template, chain, chain.pairs)]))
    sub.clock.spend(_LINK_WORK * hops)
    recipes = oracle.recipes(path.links, path.nodes[1:-1])
    with oracle.protocol.blamed():
        picks = [pick(step_of(own), chain, pairs_of(own)) if has_choices(own) else own for own in recipes]
    return [on(chain, own) for own in picks if own]


def _cheapest(sub: Incumbents, path: Path, last: Step, chain: Chain, pairs: Sequence[Recipe]) -> Recipe:
    """The cheapest pick of steps that only swap."""
    hops = len(path.links)
    tries = 1 / np.array([1, *(repeater.swap_success for repeater in chain.repeaters)])  # before each link
    row_of, batches = _batches(last)
    least = np.empty((len(row_of), hops))  # by step and start
    with np.errstate(over="ignore"):
        for kind, length, rows, parts, offsets in batches:
            starts = hops - length + 1
            if kind == PAIR:
                least[rows] = sub.prices[list(path.links)]
            elif kind == EITHER:
                least[rows, :starts] = least[parts, :starts].min(axis=1)
            else:
                at = offsets[..., None] + np.arange(starts)
                least[rows, :starts] = least[parts[..., None], at].sum(axis=1) * tries[at[:, 1:]].prod(axis=1)
    sub.clock.spend(20_000 * len(batches) + 10 * least.size)

    def chosen(step: Step, start: int) -> Recipe:
        while step.kind == EITHER:
            step = step.parts[least[list(map(row_of.__getitem__, step.parts)), start].argmin()]
        return swap(*starmap(chosen, step.placed_parts(start))) if step.parts else pairs[start]

    return chosen(last, 0)


@lru_cache
def _batches(last: Step) -> tuple[dict[Step, int], list[_Batch]]:
    """A row for each step, and all steps in batches that come after their parts."""
    row_of: dict[Step, int] = {}
    depth: dict[Step, int] = {}
    groups: dict[tuple[int, int, int, int], list[Step]] = defaultdict(list)
    for step in bottom_up(last):
        row_of[step] = len(row_of)
        depth[step] = 1 + max(map(depth.__getitem__, step.parts)) if step.kind == EITHER else 0
        groups[step.hops, depth[step], step.kind, len(step.parts)].append(step)
    batches = []
    for (hops, _, kind, count), steps in sorted(groups.items()):
        placed = [(row_of[part], at) for step in steps for part, at in step.placed_parts(0)]
        parts, offsets = np.array(placed, int).reshape(len(steps), count, 2).transpose(2, 0, 1)
        batches.append(_Batch(kind, hops, np.array([row_of[step] for step in steps]), parts, offsets))
    return row_of, batches


def _nearest(step: Step, tree: Tree, pairs: Sequence[Recipe], start: int) -> Recipe | None:
    """The pick of a step that is like the tree, with as many of its rounds as there can be."""
    fewer = (_like(step, tree._replace(rounds=rounds), pairs, start) for rounds in range(tree.rounds, -1, -1))
    return next(filter(None, fewer), None)


def _like(step: Step, tree: Tree, pairs: Sequence[Recipe], start: int) -> Recipe | None:
    parts: list[Recipe | None] = [None]
    if step.kind == EITHER:
        return next(filter(None, (_like(part, tree, pairs, start) for part in step.parts)), None)
    if tree.rounds:
        if step.kind & (PURIFY | DEJMPS | RULE):
            parts = [_like(part, tree._replace(rounds=tree.rounds - 1), pairs, start) for part in step.parts]
    elif step.kind == PAIR:
        parts = []
    elif step.kind == SWAP and [part.hops for part in step.parts] == [half.hops for half in tree.parts]:
        halves = zip(step.placed_parts(start), tree.parts, strict=True)
        parts = [_nearest(part, half, pairs, at) for (part, at), half in halves]
    return None if None in parts else performed(step, list(filter(None, parts)), pairs, start)
