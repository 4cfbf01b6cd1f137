"""A plan as the simulator sees it: steps, slots and hardware, and none of the planner's figures."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.fibre import capacity
from qmcf.domain.network import Network, Node
from qmcf.domain.plan import DemandResult, Plan, Route
from qmcf.domain.schedule import Share, Slot, schedule_faults, slots_by_route
from qmcf.domain.state import State
from qmcf.domain.steps import DEJMPS, NOT_WERNER, PAIR, RULE, SWAP, TUNE, from_text
from qmcf.hardware.unfolding import Use, pairs_along, unfolded
from qmcf.simulation.emission import Emitter, emitters

Key = tuple[int, int]  # A demand's index, and a route's among those of the demand.


@attrs.frozen(eq=False)
class Step:
    """Something that makes pairs between two nodes.

    Attributes:
        key: Sets its random numbers apart from those of every other step.
        ends: The names of the two nodes.
        parts: The steps whose pairs it uses.
        copies: The pairs that it takes from each part at once.
    """

    key: tuple[int, ...]
    ends: tuple[str, str]
    parts: tuple["Step", ...]
    copies: int

    def walk(self) -> Iterator["Step"]:
        """This step and all below it, with the links in order from source to target."""
        yield self
        for part in self.parts:
            yield from part.walk()


@attrs.frozen(eq=False)
class Emit(Step):
    """A link, by its index, making elementary pairs at `speed` times its capacity."""

    link: int
    state: State
    speed: float
    emitter: Emitter


@attrs.frozen(eq=False)
class Swap(Step):
    """An all-or-nothing swap at the nodes where its parts meet."""

    joints: tuple[Node, ...]


@attrs.frozen(eq=False)
class Purify(Step):
    """A round on two pairs: DEJMPS, or else BBPSSW, which first twirls pairs that are not `werner`."""

    dejmps: bool
    werner: bool


@attrs.frozen(eq=False)
class Operate(Step):
    """A user's step, with the success and the state that its rule gave for the planned inputs."""

    success: float
    state: State


def links_of(step: Step) -> list[Emit]:
    """The links under a step. One that feeds several steps is listed for each."""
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
        raise _invalid_plan(f"its frame is {frame:g} s")
    routes, shares = routes_of(plan), []
    for key in sorted(slots.keys() - routes.keys()):
        raise _invalid_plan(f"a slot is for {route_name(key)}, which it does not have")
    for key, route in routes.items():
        name, demand = route_name(key), plan.demands[key[0]]
        if not _is_path(network, route, demand):
            raise _invalid_plan(
                f"the nodes and links of {name} are no path from {demand.source} to {demand.target}"
            )
        if len(route.cost) != len(route.links) or not all(0 < x < 1e100 for x in (route.rate, *route.cost)):
            raise _invalid_plan(f"{name} needs a rate above 0, and a cost above 0 for each link")
        if not 0 <= route.fidelity <= 1 + 1e-9:
            raise _invalid_plan(f"{name} has fidelity {route.fidelity:g}")
        for link in sorted(slots[key].keys() - set(route.links)):
            raise _invalid_plan(f"{name} has a slot on link {link}, which it does not use")
        for link in route.links:
            speed = capacity(network, network.links[link])
            if not (pairs := speed * sum(slot.duration for slot in slots[key][link])) > 1e-100:
                raise _invalid_plan(f"link {link} makes no pairs for {name}")
            shares.append(Share(link, *key, pairs / frame, speed))
    for fault in schedule_faults(plan.schedule, shares):
        raise _invalid_plan(fault)
    return shares


def _invalid_plan(fault: str) -> InputError:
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


def sources_of(uses: Sequence[Use]) -> dict[Use, float]:
    """The uses that take pairs straight from a link, each with its part of that link's work for the route."""
    tuned = {use.parts[0] for use in uses if use.step.kind == TUNE}
    work = {
        use: use.needed * use.recipe.cost[0]
        for use in uses
        if use.step.kind in (PAIR, TUNE) and use not in tuned
    }
    whole: dict[int, float] = defaultdict(float)
    for use, own in work.items():
        whole[use.start] += own
    return {use: own / whole[use.start] if own != whole[use.start] else 1.0 for use, own in work.items()}


def _tree(plan: Plan, key: Key, route: Route, slots: Mapping[int, Sequence[Slot]]) -> Step:
    network = plan.scenario.network
    uses = unfolded(from_text(str(route.steps)), pairs_along(network, route.links, route.nodes))
    sources = sources_of(uses)
    links = [route.links[use.start] for use in sources]
    speeds = [
        capacity(network, network.links[link]) * part / use.recipe.cost[0]
        for link, (use, part) in zip(links, sources.items(), strict=True)
    ]
    emitter = dict(
        zip(sources, emitters([slots[link] for link in links], speeds, plan.schedule.frame), strict=True)
    )

    made: dict[Use, Step] = {}
    for use in uses:
        step, ends = use.step, (route.nodes[use.start], route.nodes[use.start + use.step.hops])
        parts = tuple(made[part] for part in use.parts if part in made)
        common = (*key, use.number), ends, parts, use.copies
        if use in sources:
            made[use] = Emit(
                *common, route.links[use.start], use.recipe.state, 1 / use.recipe.cost[0], emitter[use]
            )
        elif step.kind == SWAP:
            made[use] = Swap(*common, tuple(network.node(part.ends[0]) for part in parts[1:]))
        elif step.kind == RULE:
            made[use] = Operate(*common, step.setting.success, step.setting.state)
        elif step.kind != PAIR:
            made[use] = Purify(*common, step.kind == DEJMPS, not step.uses & NOT_WERNER)
    return made[uses[-1]]
