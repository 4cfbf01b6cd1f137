"""A plan as the simulator sees it: steps, slots and hardware, and none of the planner's figures."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import attrs

from qmcf.domain.fibre import capacity
from qmcf.domain.network import Network, Node
from qmcf.domain.plan import DemandResult, Plan, Route
from qmcf.domain.recipe import postfix
from qmcf.domain.schedule import Share, Slot, schedule_faults, slots_by_route
from qmcf.errors import InputError
from qmcf.simulation.emission import Emitter, emitters

_DEEPEST = 200  # Steps run by recursion.

Key = tuple[int, int]  # A demand's index, and a route's among those of the demand.


@attrs.frozen(eq=False)
class Step:
    """Something that makes pairs between two nodes.

    Attributes:
        key: Sets its random numbers apart from those of every other step.
        ends: The names of the two nodes.
        parts: The steps whose pairs it uses.
    """

    key: tuple[int, ...]
    ends: tuple[str, str]
    parts: tuple["Step", ...]

    def walk(self) -> Iterator["Step"]:
        """This step and all below it, with the links in order from source to target."""
        yield self
        for part in self.parts:
            yield from part.walk()


@attrs.frozen(eq=False)
class Emit(Step):
    """A link, by its index, making elementary pairs."""

    link: int
    fidelity: float
    emitter: Emitter


@attrs.frozen(eq=False)
class Swap(Step):
    """An all-or-nothing swap at the nodes where its parts meet."""

    joints: tuple[Node, ...]


@attrs.frozen(eq=False)
class Purify(Step):
    """A BBPSSW round on two successive pairs of its one part."""


def links_of(step: Step) -> list[Emit]:
    """The links under a step, from source to target."""
    return [below for below in step.walk() if isinstance(below, Emit)]


def lay_out(plan: Plan) -> dict[Key, Step]:
    """The last step of each route whose recipe is more than a formula."""
    scheduled_shares(plan)
    slots = slots_by_route(plan.schedule)
    trees = {}
    for key, route in routes_of(plan).items():
        try:
            if route.steps is not None:
                trees[key] = _tree(plan, key, route, slots[key])
        except InputError as error:
            raise InputError(f"cannot simulate {route_name(key)}: {error}") from None
    return trees


def routes_of(plan: Plan) -> dict[Key, Route]:
    """Every route of a plan."""
    return {(d, r): route for d, demand in enumerate(plan.demands) for r, route in enumerate(demand.routes)}


def route_name(key: Key) -> str:
    """What messages call a route."""
    return f"route {key[1]} of demand {key[0]}"


def scheduled_shares(plan: Plan) -> list[Share]:
    """What the slots give each route on each link. Refuses a plan that no network could run."""
    network, frame, slots = plan.scenario.network, plan.schedule.frame, slots_by_route(plan.schedule)
    if not 1e-100 < frame < 1e100:
        raise _broken(f"its frame is {frame:g} s")
    routes, shares = routes_of(plan), []
    for key in sorted(slots.keys() - routes.keys()):
        raise _broken(f"a slot is for {route_name(key)}, which it does not have")
    for key, route in routes.items():
        name, demand = route_name(key), plan.demands[key[0]]
        if not _is_path(network, route, demand):
            raise _broken(
                f"the nodes and links of {name} are no path from {demand.source} to {demand.target}"
            )
        if len(route.cost) != len(route.links) or not all(0 < x < 1e100 for x in (route.rate, *route.cost)):
            raise _broken(f"{name} needs a rate above 0, and a cost above 0 for each link")
        if not 0 <= route.fidelity <= 1 + 1e-9:
            raise _broken(f"{name} has fidelity {route.fidelity:g}")
        for link in sorted(slots[key].keys() - set(route.links)):
            raise _broken(f"{name} has a slot on link {link}, which it does not use")
        for link in route.links:
            speed = capacity(network, network.links[link])
            if not (pairs := speed * sum(slot.duration for slot in slots[key][link])) > 1e-100:
                raise _broken(f"link {link} makes no pairs for {name}")
            shares.append(Share(link, *key, pairs / frame, speed))
    for fault in schedule_faults(plan.schedule, shares):
        raise _broken(fault)
    return shares


def _broken(fault: str) -> InputError:
    return InputError(f"cannot simulate this plan: {fault}. Solve its scenario again.")


def _is_path(network: Network, route: Route, demand: DemandResult) -> bool:
    if not 0 < len(route.links) == len(route.nodes) - 1 == len(set(route.nodes)) - 1:
        return False
    if not all(0 <= index < len(network.links) for index in route.links):
        return False
    ends = [(network.links[index].source, network.links[index].target) for index in route.links]
    return (route.nodes[0], route.nodes[-1]) == (demand.source, demand.target) and all(
        hop == link or (hop == link[::-1] and not network.directed)
        for hop, link in zip(pairwise(route.nodes), ends, strict=True)
    )


def _tree(plan: Plan, key: Key, route: Route, slots: Mapping[int, Sequence[Slot]]) -> Step:
    network, program = plan.scenario.network, postfix(str(route.steps))
    if [number for kind, number in program if kind == "pair"] != list(range(len(route.links))):
        raise InputError(f"its steps must use links 0 to {len(route.links) - 1}, once each and in order.")
    links = [network.links[index] for index in route.links]
    speeds = [capacity(network, link) for link in links]
    sources = emitters([slots[index] for index in route.links], speeds, plan.schedule.frame)

    stack: list[Step] = []
    depths: list[int] = []
    for place, (kind, number) in enumerate(program):
        if kind == "pair":
            ends, index = (route.nodes[number], route.nodes[number + 1]), route.links[number]
            stack.append(Emit((*key, place), ends, (), index, links[number].fidelity, sources[number]))
            depths.append(0)
            continue
        parts = tuple(stack[-number:])
        common = (*key, place), (parts[0].ends[0], parts[-1].ends[1]), parts
        joints = tuple(network.node(part.ends[0]) for part in parts[1:])
        stack[-number:] = [Swap(*common, joints) if kind == "swap" else Purify(*common)]
        depths[-number:] = [max(depths[-number:]) + 1]
        if depths[-1] > _DEEPEST:
            raise InputError(f"its steps nest more than {_DEEPEST} deep. Lower max_hops.")
    return stack[0]
