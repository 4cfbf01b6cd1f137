"""The layered graph written out arc by arc, as the paper's Table I needs it."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from qmcf.optimize.pricing.graph.layers import Region
from qmcf.optimize.problem import Ints


@attrs.frozen(eq=False)
class LayeredArcs:
    """The arcs on each demand's walks of one length. A *stop* is a demand's node in one layer."""

    hops: int
    demand: Ints
    layer: Ints
    link: Ints
    node: Ints  # where it leads
    tail: Ints  # stops, numbered from 0; -1 for the source
    head: Ints  # and for the target

    def only(self, arcs: Any) -> "LayeredArcs":
        """These arcs."""
        return LayeredArcs(self.hops, *(part[arcs] for part in attrs.astuple(self, recurse=False)[1:]))


def layered_arcs(region: Region, links: int) -> Iterator[LayeredArcs]:
    """For each length, the arcs of every demand's walks of that length."""
    arcs, states, reach = region.arcs, len(region.node), [region.arrived()]
    for hops in range(1, region.horizon.max() + 1):
        reach.append(region.extend(reach[-1], hops, np.zeros(links)))
        who = np.flatnonzero((hops <= region.horizon) & (reach[hops][region.start] == 0))
        state, stop, stops, layers = region.start[who], np.full(len(who), -1), 0, []
        for layer in range(hops if len(who) else 0):
            which, out = arcs.leaving(state)
            useful = reach[hops - layer - 1][arcs.head[out]] == 0
            which, out = which[useful], out[useful]
            keys, head = np.unique(who[which] * states + arcs.head[out], return_inverse=True)
            head = head + stops if layer + 1 < hops else np.full(len(out), -1)
            node = region.node[arcs.head[out]]
            layers.append(
                (
                    region.demands[who[which]],
                    np.full(len(out), layer),
                    arcs.link[out],
                    node,
                    stop[which],
                    head,
                )
            )
            who, state, stop, stops = (
                keys // states,
                keys % states,
                stops + np.arange(len(keys)),
                stops + len(keys),
            )
        if layers:
            yield LayeredArcs(hops, *map(np.concatenate, zip(*layers, strict=True)))
