"""Standard errors, and the figures of a plan that a run contradicts."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from qmcf.domain.plan import Route
from qmcf.simulation.execution import Tally
from qmcf.simulation.layout import Emit, Step, Swap, links_of

_SIGMAS = 5  # A true figure is flagged about once in a million.
_RESAMPLES = 2000

Tallies = Mapping[Step, Tally]


@attrs.frozen
class Delivery:
    """What one route, or several together, delivered.

    Attributes:
        made: Delivered pairs.
        with_error: Those that carry an error.
        discarded: Pairs lost to the cutoff, at any step.
        wait: The greatest age of a pair at any step.
        variance: Of `made`, from run to run.
        shortfall: How far `made` lags its long-run rate on average, for the pairs that are left in queues.
    """

    made: int
    with_error: int
    discarded: int
    wait: float
    variance: float
    shortfall: float

    @classmethod
    def of(cls, last: Step, tallies: Tallies, random: np.random.Generator) -> "Delivery":
        """That of the route which ends in this step."""
        counts, expected = _bootstrap(last, tallies, random)
        own = [tallies[step] for step in last.walk()]
        discarded, wait = sum(tally.discarded for tally in own), max(tally.wait for tally in own)
        spread = float(np.var(counts)), expected - float(np.mean(counts))
        return cls(tallies[last].made, tallies[last].with_error, discarded, wait, *spread)

    @classmethod
    def together(cls, routes: Iterable["Delivery"]) -> "Delivery":
        """That of independent routes."""
        parts = list(routes)
        sums: dict[str, Any] = {
            name: sum(getattr(part, name) for part in parts) for name in attrs.fields_dict(cls)
        }
        return attrs.evolve(cls(**sums), wait=max((part.wait for part in parts), default=0.0))

    @property
    def error(self) -> float:
        """The root-mean-square distance of `made` from what the long-run rate gives."""
        return math.sqrt(self.variance + self.shortfall**2)

    @property
    def fidelity(self) -> float:
        """The share of delivered pairs without an error."""
        return 1 - self.with_error / self.made

    @property
    def fidelity_error(self) -> float:
        """The binomial error, with one more pair of each kind, so that a few pairs never look certain."""
        share = (self.with_error + 1) / (self.made + 2)
        return math.sqrt(share * (1 - share) / self.made)


def _bootstrap(step: Step, tallies: Tallies, random: np.random.Generator) -> tuple[Any, float]:
    """A parametric bootstrap of the pairs that a step makes, and their number in the fluid limit.

    Queues correlate a run's batches, so batch means would not give its error. Instead,
    a step runs as often as its scarcest part allows, and each attempt succeeds independently.
    """
    tally = tallies[step]
    if isinstance(step, Emit):
        return tally.made, tally.made
    counts, means = zip(*(_bootstrap(part, tallies, random) for part in step.parts), strict=True)
    copies = step.copies
    if isinstance(step, Swap):
        probability = math.prod(joint.swap_success for joint in step.joints)
    else:
        probability = tally.made / tally.attempts if tally.attempts else 0.5
    # Measured probabilities are noisy, so parts whose means differ by no more than noise count as balanced.
    noise = _SIGMAS * max(map(np.std, counts))
    supplies = [own - round(min(mean - min(means), noise)) for own, mean in zip(counts, means, strict=True)]
    attempts, mean = np.min(np.broadcast_arrays(*supplies), axis=0).clip(0) // copies, min(means) / copies
    if all(isinstance(part, Emit) for part in step.parts):
        attempts = mean = tally.attempts  # Links are deterministic, even with a cutoff.
    elif tally.discarded:
        probability *= tally.attempts / max(1, min(tallies[part].made for part in step.parts) // copies)
    return random.binomial(attempts, probability, _RESAMPLES), mean * probability


def contradictions(route: Route, last: Step, got: Delivery, tallies: Tallies, seconds: float) -> list[str]:
    """Each figure of a route that the run contradicts, or else that its slots do."""
    faults = list(_significant_deviations(route, last, got, tallies, seconds))
    work: dict[int, float] = defaultdict(float)
    for source in links_of(last):
        work[source.link] += source.emitter.per_frame / source.emitter.frame / source.speed
    for link, cost in zip(route.links, route.cost, strict=True):
        given, needed = work[link], route.rate * cost
        if not faults and not math.isclose(given, needed, rel_tol=1e-5):
            faults.append(f"gets {given:.6g} pairs/s of link {link}, and its rate and cost make {needed:.6g}")
    return faults


def _significant_deviations(
    route: Route, last: Step, got: Delivery, tallies: Tallies, seconds: float
) -> Iterator[str]:
    """Each figure of a route that differs significantly from its measurement."""
    worked = min(link.emitter.frames_done(seconds) * link.emitter.frame for link in links_of(last))
    due = route.rate * worked  # The run may end within a frame.
    allowed = _SIGMAS * got.error + 3 + 1e-6 * due  # Pairs are whole, and a few are far from Gaussian.
    if got.made > due + allowed or (got.made < due - allowed and not got.discarded):
        yield f"delivers {got.made / seconds:.6g} pairs/s, and the plan says {route.rate:.6g}"
    if not got.made:
        return
    for link, planned, (cost, variance) in zip(route.links, route.cost, _costs(last, tallies), strict=True):
        if abs(math.log(cost / planned)) > _SIGMAS * math.sqrt(variance) + 10 / got.made:
            yield f"costs {cost:.4g} pairs of link {link} per delivered pair, and the plan says {planned:.4g}"
            break
    if got.made * _relative_entropy(got.fidelity, route.fidelity) > _SIGMAS**2 / 2:
        yield f"has fidelity {got.fidelity:.5f}, and the plan says {route.fidelity:.5f}"


def _costs(step: Step, tallies: Tallies) -> list[tuple[float, float]]:
    """Link by link, the pairs used up per pair made, and the variance of its logarithm."""
    if isinstance(step, Emit):
        return [(1 / step.speed, 0.0)]
    tries = tallies[step].attempts / tallies[step].made
    factor, spread = tries * step.copies, (1 - 1 / tries) / tallies[step].made
    parts = [_costs(part, tallies) for part in step.parts]
    if not isinstance(step, Swap):  # Its parts lie over the same links.
        parts = [
            [
                (sum(cost for cost, _ in own), max(variance for _, variance in own))
                for own in zip(*parts, strict=True)
            ]
        ]
    return [(cost * factor, own + spread) for part in parts for cost, own in part]


def _relative_entropy(seen: float, stated: float) -> float:
    """The Kullback-Leibler divergence of two Bernoulli laws. It bounds the tails even for rare errors."""
    return sum(p * math.log(p / max(q, 1e-300)) for p, q in ((seen, stated), (1 - seen, 1 - stated)) if p)
