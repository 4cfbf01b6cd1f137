"""Every simple path of every demand."""

from collections.abc import Iterable

from qmcf.domain.scenario import Scenario

MOST_ROUTES = 100_000
_STEPS = 20  # for each route allowed. A search that meets mostly dead ends gives up too.

Path = tuple[int, tuple[int, ...], tuple[int, ...]]  # a demand, nodes and links, by index


class TooManyRoutesError(Exception):
    """The routes cannot be listed."""


def simple_paths(
    scenario: Scenario, live: Iterable[bool], hop_limits: Iterable[int], most: int = MOST_ROUTES
) -> list[Path]:
    """Those over `live` links and through nodes that can swap, of up to each demand's number of hops."""
    network = scenario.network
    index = {node.name: number for number, node in enumerate(network.nodes)}
    swaps = [node.swap_success > 0 for node in network.nodes]
    leaving: list[list[tuple[int, int]]] = [[] for _ in index]
    entering = [[] for _ in index] if network.directed else leaving
    for number, (link, alive) in enumerate(zip(network.links, live, strict=True)):
        if alive:
            leaving[index[link.source]].append((index[link.target], number))
            entering[index[link.target]].append((index[link.source], number))

    paths: list[Path] = []
    steps = 0
    for number, (demand, limit) in enumerate(zip(scenario.demands, map(int, hop_limits), strict=True)):
        target = index[demand.target]
        distance, reached = {target: 0}, [target]
        for node in reached:
            for before, _ in entering[node] if distance[node] + 1 < limit else ():
                steps += 1
                if before not in distance and swaps[before]:
                    distance[before] = distance[node] + 1
                    reached.append(before)
        unfinished: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((index[demand.source],), ())] * (
            limit > 0
        )
        while unfinished:
            nodes, links = unfinished.pop()
            for node, link_number in leaving[nodes[-1]]:
                steps += 1
                if node == target:
                    paths.append((number, (*nodes, node), (*links, link_number)))
                elif len(nodes) + distance.get(node, limit) <= limit and node not in nodes:
                    unfinished.append(((*nodes, node), (*links, link_number)))
                    steps += len(nodes) // 16
            if len(paths) > most or steps > _STEPS * max(most, 1000):
                raise TooManyRoutesError
    return paths
