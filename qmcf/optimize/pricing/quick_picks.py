"""Good picks of a template that take no Pareto fronts to find."""

from collections import defaultdict
from functools import lru_cache
from itertools import starmap
from typing import NamedTuple

import numpy as np

from qmcf.domain.operations import performed, swap
from qmcf.domain.recipe import Recipe
from qmcf.domain.steps import DEJMPS, EITHER, PAIR, PURIFY, RULE, SWAP, Step, bottom_up
from qmcf.optimize.pricing.incumbents import Incumbents
from qmcf.optimize.pricing.picking import Path
from qmcf.optimize.problem import Ints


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


def plain_pick(sub: Incumbents, path: Path) -> list[Recipe]:
    """The cheapest pick that only swaps, if there is one. All of those give the same pair."""
    hops = len(path.links)
    if (last := sub.oracle.templates.plain(hops)) is None:
        return []
    chain = sub.oracle.hardware.chain(path.links, path.nodes[1:-1], hops)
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
        return swap(*starmap(chosen, step.placed_parts(start))) if step.parts else chain.pairs[start]

    return [chosen(last, 0)]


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


def pick_like(sub: Incumbents, path: Path, tree: Tree) -> list[Recipe]:
    """The pick with a tree's swaps, and as many of its rounds as the template offers; if there is one."""
    if (template := sub.oracle.templates.of(tree.hops)) is None or template.uses & RULE:
        return []
    pairs = sub.oracle.hardware.chain(path.links, path.nodes[1:-1], tree.hops).pairs

    def nearest(step: Step, own: Tree, start: int) -> Recipe | None:
        fewer = (like(step, own, start, rounds) for rounds in range(own.rounds, -1, -1))
        return next(filter(None, fewer), None)

    def like(step: Step, own: Tree, start: int, rounds: int) -> Recipe | None:
        parts: list[Recipe | None] = [None]
        if step.kind == EITHER:
            return next(filter(None, (like(part, own, start, rounds) for part in step.parts)), None)
        if rounds and step.kind & (PURIFY | DEJMPS):
            parts = [like(part, own, start, rounds - 1) for part in step.parts]
        elif not rounds and step.kind == PAIR:
            parts = []
        elif not rounds and step.kind == SWAP and [p.hops for p in step.parts] == [p.hops for p in own.parts]:
            halves = zip(step.placed_parts(start), own.parts, strict=True)
            parts = [nearest(part, half, at) for (part, at), half in halves]
        return None if None in parts else performed(step, list(filter(None, parts)), pairs, start)

    return list(filter(None, [nearest(template, tree, 0)]))
