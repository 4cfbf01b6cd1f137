"""The steps from their definitions alone. A recipe is the list of all its picks, each a (cost, state)."""

import itertools
import math


class TooManyPicksError(Exception):
    pass


def werner(fidelity):
    return (fidelity, *[(1 - fidelity) / 3] * 3)


def composed(left, right):
    return tuple(sum(left[j] * right[j ^ k] for j in range(4)) for k in range(4))


def bbpssw_rule(one, other):
    f, g = one[0], other[0]
    p = f * g + (f * (1 - g) + g * (1 - f)) / 3 + 5 * (1 - f) * (1 - g) / 9
    return p, werner((f * g + (1 - f) * (1 - g) / 9) / p)


def dejmps_rule(one, other):
    (a, b, c, d), (i, x, y, z) = one, other
    p = (a + c) * (i + y) + (b + d) * (x + z)
    return p, [w / (p or 1) for w in (a * i + c * y, b * x + d * z, b * z + d * x, a * y + c * i)]


class Picks:
    def __init__(self, start, picks):
        self.start, self.picks = start, picks
        self.cost, self.state = picks[0] if picks else ((), werner(0))
        self.fidelity = self.state[0]


def combinations(parts):
    if math.prod(len(part.picks) for part in parts) > 3000:
        raise TooManyPicksError
    return itertools.product(*(part.picks for part in parts))


def operated(rule, inputs):
    for own in inputs:
        p, state = rule(*(state for _, state in own))
        if p:
            yield [sum(costs) / p for costs in zip(*(cost for cost, _ in own), strict=True)], tuple(state)


class Algebra:
    """Stands in for the `qmcf` module and for a chain."""

    def __init__(self, links, repeaters):
        self.links, self.repeaters, self.hops = links, repeaters, len(links)
        self.pairs = [Picks(at, [([1.0], werner(link.fidelity))]) for at, link in enumerate(links)]

    def swap(self, *parts):
        joints, picks = [self.repeaters[part.start - 1] for part in parts[1:]], []
        for own in combinations(parts):
            state = own[0][1]
            for (_, other), joint in zip(own[1:], joints, strict=True):
                state = composed(composed(state, other), werner(joint.swap_fidelity))
            success = math.prod(joint.swap_success for joint in joints)
            picks.append(([c / success for cost, _ in own for c in cost], state))
        return Picks(parts[0].start, picks)

    def either(self, *parts):
        return Picks(parts[0].start, [pick for part in parts for pick in part.picks])

    def step(self, rule, *parts):
        return Picks(parts[0].start, list(operated(rule, combinations(parts))))

    def _round(self, rule, one, other):
        inputs = combinations([one, other]) if other else ((pick, pick) for pick in one.picks)
        return Picks(one.start, list(operated(rule, inputs)))

    def purify(self, one, other=None):
        return self._round(bbpssw_rule, one, other)

    def dejmps(self, one, other=None):
        return self._round(dejmps_rule, one, other)

    def tune(self, pair, speed=1, fidelity=None, state=None):
        return Picks(pair.start, [([1 / speed], state or werner(fidelity or pair.fidelity))])
