"""A plan: routes, rates, prices and a schedule."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import attrs

from qmcf.base import provenance
from qmcf.base.errors import InputError, suggestion
from qmcf.domain.names import Names
from qmcf.domain.scenario import Scenario
from qmcf.domain.schedule import Schedule, Share, storage_times
from qmcf.domain.state import werner_state
from qmcf.domain.views import Displayed, columns_of, data_frame, flat


@attrs.frozen
class Route:
    """A simple path, a recipe, and the rate at which it delivers.

    Attributes:
        nodes: Names, from the demand's source to its target.
        links: Indices into the plan's links, in the same order.
        rate: Delivered pairs per second.
        fidelity: The fidelity of a delivered pair.
        cost: Elementary pairs per delivered pair, link by link.
        steps: The steps of the recipe that was picked, as in `Recipe.steps`; None for a formula.
        storage_time: The longest that an elementary pair waits for its partners, in seconds.
        state: A delivered pair's Bell weights `(I, X, Y, Z)`; by default those of a Werner pair.
    """

    nodes: tuple[str, ...]
    links: tuple[int, ...]
    rate: float
    fidelity: float
    cost: tuple[float, ...]
    steps: str | None
    storage_time: float
    state: tuple[float, ...] = attrs.Factory(lambda route: werner_state(route.fidelity), takes_self=True)


@attrs.frozen
class DemandResult:
    """What a demand gets.

    Attributes:
        source: A node's name.
        target: A node's name.
        rate: Delivered pairs per second, over all its routes.
        unserved: Why it has no route, or None if it has one.
        routes: The fastest first.
        worth: `Σ route rate · worth` under the objective, without its weight. None in a plan saved by 1.0.0.
        direct_limit: The most secret bits per second with no repeater: the PLOB bound along its path of least
            loss. None where a loss or an attempt rate is unknown, or there is no path or no loss.
    """

    source: str
    target: str
    rate: float
    unserved: str | None
    routes: tuple[Route, ...]
    worth: float | None = None
    direct_limit: float | None = None


@attrs.frozen
class LinkResult:
    """How a link is used.

    Attributes:
        source: A node's name.
        target: A node's name.
        capacity: Elementary pairs per second, as stated or from its fibre.
        load: Elementary pairs per second that routes take.
        price: How much the objective improves per extra pair per second of capacity. Under `reach`, the
            fibres bear the prices, and a link over several has 0.
        fibres: For a link that passes nodes, the indices of the links that it runs over; else empty.
    """

    source: str
    target: str
    capacity: float
    load: float
    price: float
    fibres: tuple[int, ...] = ()

    @property
    def utilisation(self) -> float:
        """Load over capacity; 0 for a dead link."""
        return self.load / self.capacity if self.capacity else 0.0


@attrs.frozen
class MemoryResult:
    """How the memory of a node that has a limit is used.

    Attributes:
        node: Its name.
        memory: The qubits it has.
        occupancy: The qubits in use, on average.
        price: How much the objective improves per extra qubit.
    """

    node: str
    memory: float
    occupancy: float
    price: float


@attrs.frozen
class Certificate:
    """Prices at which no route gains, and from which `verify` works out a plan's bound again.

    Attributes:
        rates: By demand, what one pair per second earns.
        worth: By demand, what one unit of worth earns.
        loads: By link, what one elementary pair per second costs, with its memories and the goal's own terms.
    """

    rates: tuple[float, ...]
    worth: tuple[float, ...]
    loads: tuple[float, ...]


@attrs.frozen(repr=False)
class Plan(Displayed):
    """The answer to a scenario.

    Attributes:
        status: `optimal` where `routable_value` and `routable_bound` agree to 1e-6 (1e-5 for a conic
            objective) and every stage of the objective was finished; otherwise `feasible`. A plan for real
            memories is `simulated`, and has further attributes; see the manual.
        value: The objective at this plan, over every demand that asks for something. If one has no route, a
            max-min value is 0, a proportional one -∞ and a congestion +∞.
        bound: What no plan can beat. On real memories, None where none is known.
        total_rate: Delivered pairs per second, over all demands.
        formulation: `layered`, `paths` or `columns`; or `phases` on real memories.
        solver: Its name, in lower case.
        demands: One for each of the scenario's, in order.
        links: One for each of the scenario's, in order, and then for each that `reach` laid.
        memories: One for each node with a memory limit.
        schedule: When each link serves each route.
        scenario: The whole input, with the components that were used.
        certificate: What `verify` needs to prove it optimal: `rates`, `worth` and `loads`. None where the
            objective is a weighted sum, for which the links' prices are enough.
        routable_value: The objective over the demands that have a route.
        routable_bound: Likewise.
        names: The objective's `value_name`, `value_unit`, `worth_name` and `worth_unit`.
        written_by: `qmcf` and the version that made it. None in a plan saved before 1.2.0.
    """

    status: Literal["optimal", "feasible", "simulated"]
    value: float
    bound: float | None
    total_rate: float
    formulation: str
    solver: str
    demands: tuple[DemandResult, ...]
    links: tuple[LinkResult, ...]
    memories: tuple[MemoryResult, ...]
    schedule: Schedule
    scenario: Scenario
    certificate: Certificate | None = None
    routable_value: float = attrs.Factory(lambda plan: plan.value, takes_self=True)
    routable_bound: float | None = attrs.Factory(lambda plan: plan.bound, takes_self=True)
    names: Names = attrs.Factory(Names)
    written_by: str | None = attrs.field(factory=provenance.written_by, eq=False)

    @property
    def routes(self) -> tuple[Route, ...]:
        """The routes of all demands."""
        return tuple(route for demand in self.demands for route in demand.routes)

    @property
    def gap(self) -> float:
        """The distance from `routable_value` to its bound, relative to the larger; 1 without a bound."""
        return 1.0 if self.routable_bound is None else relative_gap(self.routable_value, self.routable_bound)

    def to_dataframe(self, table: Literal["demands", "links", "routes"] = "demands") -> Any:
        """A pandas table with the JSON's names. A route also has its `demand` and `route` index."""
        if table == "routes":
            rows = [
                {"demand": number, "route": place, "source": demand.source, "target": demand.target}
                | flat(route)
                for number, demand in enumerate(self.demands)
                for place, route in enumerate(demand.routes)
            ]
            kind = type(self.routes[0]) if self.routes else Route
            return data_frame(rows, ["demand", "route", "source", "target", *columns_of(kind)])
        if table not in ("demands", "links"):
            raise InputError(
                f'a plan has no table "{table}".{suggestion(str(table), ["demands", "links", "routes"])}'
            )
        return data_frame(
            map(flat, getattr(self, table)),
            columns_of(LinkResult if table == "links" else type(self.demands[0])),
        )

    def __repr__(self) -> str:
        return f"<Plan: {self.status}, value {self.value:.9g}, {len(self.routes)} routes>"


def relative_gap(value: float, bound: float) -> float:
    """The distance between two numbers, relative to the larger."""
    return 0.0 if value == bound else abs(bound - value) / max(abs(value), abs(bound))


def scheduled(routes: Sequence[Sequence[Route]], schedule: Schedule) -> list[tuple[Route, ...]]:
    """Each demand's routes, with their `storage_time` under this schedule."""
    waits = storage_times(schedule)

    def timed(own: Route, wait: float) -> Route:
        return Route(own.nodes, own.links, own.rate, own.fidelity, own.cost, own.steps, wait, own.state)

    return [tuple([timed(route, waits[d, r]) for r, route in enumerate(own)]) for d, own in enumerate(routes)]


def shares(routes: Sequence[Sequence[Route]], capacities: Sequence[float]) -> Iterator[Share]:
    """What each demand's routes need of each of their links."""
    for demand, own in enumerate(routes):
        for number, route in enumerate(own):
            for link, cost in zip(route.links, route.cost, strict=True):
                yield Share(link, demand, number, cost * route.rate, capacities[link])
