"""A whole plan on hardware."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from qmcf.base.errors import InputError, warn
from qmcf.base.text import counted
from qmcf.components.registry import resolve
from qmcf.domain.fibre import capacity, known_length
from qmcf.domain.network import titles
from qmcf.domain.plan import Plan, Route
from qmcf.domain.recipe import has_choices, step_of
from qmcf.domain.replay import pick_named
from qmcf.domain.steps import RULE, from_text
from qmcf.hardware.lanes import Needs, Supply, dealt
from qmcf.hardware.unfolding import Use, pairs_along, unfolded
from qmcf.simulation.hardware.cutoffs import automatic_cutoff
from qmcf.simulation.hardware.memory import BATCHES, DELIVERED, EXPIRED, FAILED, Tally
from qmcf.simulation.hardware.route import RouteRun
from qmcf.simulation.layout import Key, route_name, routes_of, scheduled_shares
from qmcf.simulation.options import Options
from qmcf.simulation.result import HardwareDemand, HardwareRoute, HardwareSimulation, planned_fidelity

_USUAL_PAIRS = 1e6
_MOST_PAIRS = 1e10
_MOST_LANES = 1_000_000  # of one route


class _Measured(NamedTuple):
    tally: Tally
    ticks: float
    lanes: int


def simulate_hardware(
    plan: Plan, options: Options, progress: Callable[[float], None] | None = None
) -> HardwareSimulation:
    """Run every route on its share of the lanes. `progress` is told each part of the work as it is done."""
    scheduled_shares(plan)
    network, routes, wishes = plan.scenario.network, routes_of(plan), plan.scenario.demands
    _check_links(plan)
    lasts = {key: _last_use(plan, key, route) for key, route in routes.items() if route.steps is not None}
    needs = {key: Needs(last) for key, last in lasts.items()}
    lanes, faults = _deal(plan, needs)
    for fault in faults[:1]:
        others = f", nor do {len(faults) - 1:,} more routes" if faults[1:] else ""
        warn(f"{fault}{others}. Give the links more qubits.")
    cutoffs: dict[Key, Any] = {
        key: automatic_cutoff(network, routes[key], last, wishes[key[0]].min_fidelity)
        if options.cutoff == "auto"
        else options.cutoff
        for key, last in lasts.items()
    }
    work = {
        key: _pairs_per_second(plan, routes[key], lanes[key], cutoffs[key]) for key in lasts if key in lanes
    }
    seconds = _duration(options.seconds, sum(work.values()))

    measured = {}
    for key, pairs in work.items():
        own = attrs.evolve(options, seconds=seconds, cutoff=cutoffs[key])
        run = RouteRun(network, routes[key], lasts[key], lanes[key], needs[key], own, f"{options.seed} {key}")
        for _ in run.batches():
            if progress:
                progress(pairs / sum(work.values()) / BATCHES)
        measured[key] = _Measured(run.memory.tally, run.ticks, sum(lanes[key].values()))

    demands = tuple(
        _demand(plan, number, measured, lanes, cutoffs, seconds) for number in range(len(plan.demands))
    )
    title, whole = titles(network), len(lasts) == len(routes)
    faults += [
        f"{title[own.source]} → {title[own.target]} gets fidelity {own.fidelity:.4f}, "
        f"below its min_fidelity {own.min_fidelity:g}"
        for own in demands
        if own.misses_fidelity
    ]
    return HardwareSimulation(
        seconds=seconds,
        seed=options.seed,
        cutoff=options.cutoff,
        elementary_pairs=sum(own.tally.made for own in measured.values()),
        planned_rate=math.fsum(route.rate for route in routes.values()),
        total_rate=math.fsum(own.rate or 0 for own in demands) if whole else None,
        rate_error=math.hypot(*(own.rate_error or 0 for own in demands)) if whole else None,
        faults=tuple(faults),
        demands=demands,
        memories=(),
        asap=options.asap,
        handshake=options.handshake,
    )


def _link_name(plan: Plan, index: int) -> str:
    link, title = plan.scenario.network.links[index], titles(plan.scenario.network)
    return f"link {index} ({title[link.source]} – {title[link.target]})"


def _check_links(plan: Plan) -> None:
    network = plan.scenario.network
    used = {
        index: network.links[index]
        for index in sorted({index for route in plan.routes for index in route.links})
    }
    if lacking := [index for index, link in used.items() if link.qubits is None]:
        others = f" ({len(lacking):,} of the plan's links have none)" * (len(lacking) > 1)
        raise InputError(
            f"{_link_name(plan, lacking[0])} has no qubits{others}. "
            "Hardware needs the memory qubits at each end: "
            "give each link qubits, or all of them with network.defaults or --set qubits=4."
        )
    for index, link in used.items():
        if link.attempt_rate is not None and capacity(network, link) > link.attempt_rate * (1 + 1e-12):
            raise InputError(
                f"{_link_name(plan, index)} has a capacity of {capacity(network, link):g}, "
                f"above its attempt_rate of {link.attempt_rate:g}, and an attempt makes at most one pair. "
                "Raise the attempt_rate, or leave it out."
            )
    if lacking := [index for index, link in used.items() if known_length(network, link) is None]:
        others = f" and {len(lacking) - 1:,} more" * (len(lacking) > 1)
        warn(f"no length is known for {_link_name(plan, lacking[0])}{others}, so news takes no time there.")


def _last_use(plan: Plan, key: Key, route: Route) -> Use:
    """A route's steps. Where pairs decay, a user's step needs its rule, which only the protocol has."""
    network = plan.scenario.network
    try:
        last = from_text(steps := str(route.steps))
        if last.uses & RULE and any(network.node(name).coherence_time for name in route.nodes):
            from qmcf.components.protocol import CheckedProtocol
            from qmcf.proof.recipes import Rebuilder, chain_of

            protocol = CheckedProtocol(resolve("protocol", plan.scenario.protocol, trusted=False))
            chain = chain_of(Rebuilder(network, protocol).physics(route.links, route.nodes[1:-1]))
            picks = (pick_named(r, steps) if has_choices(r) else r for r in protocol.recipes(chain))
            if (pick := next((pick for pick in picks if pick and pick_named(pick, steps)), None)) is None:
                raise InputError(
                    f"{protocol.name} does not give its steps. Pass the protocol that made the plan."
                )
            last = step_of(pick)
        return unfolded(last, pairs_along(network, route.links, route.nodes))[-1]
    except InputError as error:
        raise type(error)(f"cannot simulate {route_name(key)}: {error}") from None


def _deal(plan: Plan, needs: Mapping[Key, Needs]) -> tuple[dict[Key, dict[Supply, int]], list[str]]:
    """The lanes of each route that gets any, the fastest first; and a sentence for each that gets none."""
    routes, links, faults = routes_of(plan), plan.scenario.network.links, []
    left = Counter({index: link.qubits or 0 for index, link in enumerate(links)})
    least: dict[int, dict[Key, int]] = defaultdict(dict)
    supplies: dict[tuple[Key, int], dict[Supply, int]] = defaultdict(dict)
    for key, route in sorted(routes.items(), key=lambda item: -item[1].rate):
        own = (
            needs[key].lanes if key in needs else {Supply(at, None, ()): 1 for at in range(len(route.links))}
        )
        for supply, count in own.items():
            supplies[key, route.links[supply.place]][supply] = count
        wanted = {index: sum(supplies[key, index].values()) for index in route.links}
        for index in (index for index, count in wanted.items() if count > (links[index].qubits or 0)):
            raise InputError(
                f"{route_name(key)} needs {wanted[index]} lanes at once on {_link_name(plan, index)}, "
                f"which has {counted(links[index].qubits or 0, 'qubit')} at each end. "
                "Give it more qubits, or purify less."
            )
        if full := [index for index, count in wanted.items() if count > left[index]]:
            faults.append(
                f"{route_name(key)} gets no lanes, as faster routes take those of {_link_name(plan, full[0])}"
            )
            continue
        left.subtract(wanted)
        for index, count in wanted.items():
            least[index][key] = count
    lanes: dict[Key, dict[Supply, int]] = defaultdict(dict)
    for index, takers in least.items():
        loads = {key: routes[key].rate * routes[key].cost[routes[key].links.index(index)] for key in takers}
        for key, count in dealt(links[index].qubits or 0, loads, takers).items():
            work = {
                supply: needs[key].work[supply] if key in needs else 1.0 for supply in supplies[key, index]
            }
            lanes[key] |= dealt(count, work, supplies[key, index])
            if sum(lanes[key].values()) > _MOST_LANES:
                raise InputError(
                    f"{route_name(key)} has over {_MOST_LANES:,} lanes. Give its links fewer qubits."
                )
    return dict(lanes), faults


def _pairs_per_second(plan: Plan, route: Route, lanes: Mapping[Supply, int], cutoff: float | None) -> float:
    """Roughly the most elementary pairs that a route's lanes make."""
    network, speeds = plan.scenario.network, [0.0] * len(route.links)
    for supply, count in lanes.items():
        link = network.links[route.links[supply.place]]
        speeds[supply.place] += capacity(network, link) * count / (link.qubits or 1)
    rate = min(speed / cost for speed, cost in zip(speeds, route.cost, strict=True))
    expiring = 0 if cutoff is None else sum(lanes.values()) / (cutoff + 1e-300)
    return min(sum(speeds), rate * sum(route.cost) + expiring)


def _duration(seconds: float | None, pairs_per_second: float) -> float:
    if seconds is None:
        return (
            10.0 ** min(99, math.floor(math.log10(_USUAL_PAIRS / pairs_per_second)))
            if pairs_per_second
            else 1.0
        )
    if seconds * pairs_per_second > _MOST_PAIRS:
        raise InputError(
            f"{seconds:g} seconds could make {seconds * pairs_per_second:.1e} elementary pairs, "
            f"and the most is {_MOST_PAIRS:.0e}. Give at most {_MOST_PAIRS / pairs_per_second:.2g} seconds."
        )
    return seconds


def _demand(
    plan: Plan,
    number: int,
    measured: Mapping[Key, _Measured],
    lanes: Mapping[Key, Mapping[Supply, int]],
    cutoffs: Mapping[Key, float | None],
    seconds: float,
) -> HardwareDemand:
    demand, least, routes = plan.demands[number], plan.scenario.demands[number].min_fidelity, []
    for place, route in enumerate(demand.routes):
        given, key = [0] * len(route.links), (number, place)
        for supply, count in lanes.get(key, {}).items():
            given[supply.place] += count
        rate = sum(measured[key].tally.delivered) / seconds if key in measured else 0.0
        routes.append(
            HardwareRoute(tuple(given), cutoffs.get(key), route.rate, None if route.steps is None else rate)
        )
    planned = HardwareDemand(
        demand.source,
        demand.target,
        math.fsum(route.rate for route in demand.routes),
        planned_fidelity=planned_fidelity(demand),
        min_fidelity=least,
        routes=tuple(routes),
    )
    if any(route.steps is None for route in demand.routes):
        return planned
    runs = [measured[number, place] for place in range(len(routes)) if (number, place) in measured]
    counts = [sum(run.tally.delivered[batch] for run in runs) for batch in range(BATCHES)]
    sums = [math.fsum(run.tally.fidelity[batch] for run in runs) for batch in range(BATCHES)]
    made, lane_seconds = sum(counts), sum(run.lanes for run in runs) * seconds
    fidelity = min(1.0, math.fsum(sums) / made) if made else None
    busy = [
        sum(getattr(run.tally, name) / run.ticks for run in runs) for name in ("attempting", "shaking_hands")
    ]
    return attrs.evolve(
        planned,
        rate=made / seconds,
        rate_error=(_error([count - made / BATCHES for count in counts]) if made else float(bool(runs)))
        / seconds,
        fidelity=fidelity,
        fidelity_error=None
        if fidelity is None
        else _error([s - fidelity * c for s, c in zip(sums, counts, strict=True)]) / made,
        max_wait=max((run.tally.wait / run.ticks for run in runs), default=0.0),
        discarded=sum(run.tally.discarded for run in runs),
        misses_fidelity=fidelity is not None and fidelity < (least or 0) - 1e-12,
        lanes_blocked=max(0.0, 1 - sum(busy) / lane_seconds) if runs else None,
        lanes_in_handshake=busy[1] / lane_seconds if runs else None,
        pairs_made=sum(run.tally.made for run in runs),
        pairs_delivered=sum(run.tally.fates[DELIVERED] for run in runs),
        pairs_failed=sum(run.tally.fates[FAILED] for run in runs),
        pairs_expired=sum(run.tally.fates[EXPIRED] for run in runs),
    )


def _error(deviations: Sequence[float]) -> float:
    """The standard error of a sum, from its batches' distances from their mean."""
    return math.hypot(*deviations) * math.sqrt(BATCHES / (BATCHES - 1))
