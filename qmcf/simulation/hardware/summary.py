"""What a demand got, from the measurements of its routes."""

import math
from collections.abc import Mapping

import attrs

from qmcf.domain.plan import Plan
from qmcf.hardware import Measurement
from qmcf.simulation.hardware.assignment import Assignment
from qmcf.simulation.layout import Key
from qmcf.simulation.result import HardwareDemand, HardwareRoute, planned_fidelity
from qmcf.simulation.worth import StateWorth, planned_worth

_SURELY = 3  # standard errors


def rate_of(
    assignments: Mapping[Key, Assignment], measured: Mapping[Key, Measurement]
) -> tuple[float, float]:
    """The routes' pairs per second over all time, and its standard error."""
    return (
        math.fsum(own.rate * assignments[key].share for key, own in measured.items()),
        math.hypot(*(own.rate_error * assignments[key].share for key, own in measured.items())),
    )


def demand_summary(
    plan: Plan,
    number: int,
    assignments: Mapping[Key, Assignment],
    measured: Mapping[Key, Measurement],
    seconds: float | None,
    worth: StateWorth | None,
) -> HardwareDemand:
    """A demand's figures. Routes that could deliver more than its `rate` all pause for part of the time."""
    demand, wish = plan.demands[number], plan.scenario.demands[number]
    possible, error = rate_of(assignments, measured)
    rate = possible if wish.rate is None else min(possible, wish.rate)
    active = rate / possible if possible else 1.0
    shares = {key: assignments[key].share * active for key in measured}
    rates = {key: own.rate * shares[key] for key, own in measured.items()}

    keys = [(number, place) for place in range(len(demand.routes))]
    formula = any(assignments[key].circuit is None for key in keys)
    planned = HardwareDemand(
        demand.source,
        demand.target,
        math.fsum(route.rate for route in demand.routes),
        planned_fidelity=planned_fidelity(demand),
        planned_worth=planned_worth(demand, worth),
        min_fidelity=wish.min_fidelity,
        routes=tuple(
            HardwareRoute(
                assignments[key].lanes,
                assignments[key].cutoff,
                route.rate,
                None if formula else rates.get(key, 0.0),
            )
            for key, route in zip(keys, demand.routes, strict=True)
        ),
    )
    if formula:
        return planned

    runs = list(measured.values())
    fidelity, fidelity_error = _mean_fidelity(measured, shares, rate)
    worths = [
        [part * shares[key] for part in own.worth_rate(worth)] for key, own in measured.items() if worth
    ]
    lane_seconds = {key: sum(assignments[key].lanes) * own.seconds for key, own in measured.items()}
    weights = [own / sum(lane_seconds.values()) for own in lane_seconds.values()]
    attempting = sum(weight * run.attempting for weight, run in zip(weights, runs, strict=True))
    in_handshake = sum(weight * run.in_handshake for weight, run in zip(weights, runs, strict=True))
    return attrs.evolve(
        planned,
        seconds=seconds if runs else None,
        rate=rate,
        rate_error=0.0 if possible - rate > _SURELY * error else error,
        fidelity=fidelity,
        fidelity_error=fidelity_error,
        worth=math.fsum(value for value, _ in worths) if worth else None,
        worth_error=math.hypot(*(own for _, own in worths)) if worth else None,
        max_wait=max((run.max_wait for run in runs), default=0.0),
        discarded=sum(run.discarded for run in runs),
        misses_fidelity=fidelity is not None and fidelity < (wish.min_fidelity or 0) - 1e-12,
        lanes_blocked=max(0.0, 1 - attempting - in_handshake) if runs else None,
        lanes_in_handshake=in_handshake if runs else None,
        pairs_made=sum(run.made for run in runs),
        pairs_delivered=sum(run.pairs_delivered for run in runs),
        pairs_failed=sum(run.pairs_failed for run in runs),
        pairs_expired=sum(run.pairs_expired for run in runs),
    )


def _mean_fidelity(
    measured: Mapping[Key, Measurement], shares: Mapping[Key, float], rate: float
) -> tuple[float | None, float | None]:
    """The mean over all delivered pairs, and its standard error where there are enough to tell."""
    if not rate:
        return None, None
    runs = [(own, shares[key] / rate) for key, own in measured.items() if own.delivered]
    mean = min(1.0, math.fsum(own.rate * weight * own.fidelity for own, weight in runs))
    # A route's part is its rate times its fidelity's distance from the mean, so both errors enter.
    error = math.hypot(*(weight * own.worth_rate(lambda state: state[0] - mean)[1] for own, weight in runs))
    return mean, error if sum(own.delivered for own, _ in runs) > 1 else None
