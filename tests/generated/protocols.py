"""Seeded protocols that keep the three rules, each written once for qmcf and for brute force."""

import math
import random
from types import SimpleNamespace

import numpy as np

import qmcf
from tests.generated.algebra import Algebra, Picks, werner


def filtered(state):
    i, x, y, z = state
    kept = i + z + (x + y) / 2
    return 0.8 * kept, (i / kept, x / 2 / kept, y / 2 / kept, z / kept)


def flipped(state):
    """Useless alone, and undone by a second one."""
    i, x, y, z = (weight**2 for weight in state)
    return 0.9, [weight / (i + x + y + z) for weight in (x, i, z, y)]


def contrary(state):
    """The worse the input, the better the output."""
    return state[0], werner(min(1.0, 1.9 - state[0]))


def waited(links):
    wait = 0.0
    for link in links:
        try:
            wait += math.pow(10, link.attenuation * link.length / 1000) / link.attempt_rate
        except TypeError:
            wait += 0.002
    return wait


ORDERED = [  # What to do with a pair, where better hardware never does worse.
    lambda q, p, _: q.purify(p),
    lambda q, p, _: q.purify(q.purify(p), p),
]
CHOICES = [
    lambda q, p, _: q.either(p, q.purify(p)),
    lambda q, p, _: q.purify(q.either(p, q.purify(p)), p),
]
UNORDERED = [
    lambda q, p, _: q.either(p, q.dejmps(p)),
    lambda q, p, _: q.dejmps(q.dejmps(p), p),
    lambda q, p, _: q.either(p, q.dejmps(q.dejmps(p))),
    lambda q, p, _: q.either(p, q.step(filtered, p)),
    lambda q, p, _: q.either(p, q.step(flipped, p)),
    lambda q, p, _: q.either(p, q.step(contrary, p)),
    lambda q, p, _: q.either(*(q.step(lambda s: (t, werner(1 - (1 - s[0]) * t)), p) for t in (0.4, 1))),  # noqa: B023
    lambda q, p, link: q.step(lambda s: (1, werner(0.25 + (s[0] - 0.25) * math.exp(-link.length / 3000))), p),
]
SOURCES = [
    lambda q, p, _: q.either(q.tune(p, speed=0.3, fidelity=0.995), p, q.tune(p, speed=2.5, fidelity=0.93)),
    lambda q, p, _: q.either(q.tune(p, speed=1.5, state=(0.93, 0, 0, 0.07)), q.tune(p, speed=0.8)),
    lambda q, p, link: q.tune(p, state=(link.fidelity, 0, 0, 1 - link.fidelity)),
]
FORMULAS = [  # A factor on the cost, and one on W.
    lambda c: (1, math.exp(-sum(link.length for link in c.links) / 4000)),
    lambda c: (1, math.exp(-sum(1 / k.attempt_rate for k in c.links if k.attempt_rate is not None))),
    lambda c: (1, np.exp(-waited(c.links))),
    lambda c: (
        1 + sum(1 / (k.attempt_rate if isinstance(k.attempt_rate, float) else 900) for k in c.links),
        1,
    ),
    lambda c: (1, 0.9 + 0.05 * ((c.links[0].fidelity > 0.95) + (c.links[-1].fidelity > 0.95))),
    lambda c: (1 + sum(node.memory is not None for node in c.repeaters), 1),
    lambda c: (1 if max(link.length for link in c.links) < 60 else 3, 1),
    lambda c: (1 + 30 / c.hops**2, 1 - 0.2 / c.hops),  # Longer is better.
]


class Design:
    """How a generated protocol builds its recipes, with `q` for the steps and `chain` for the hardware."""

    def __init__(self, seed, *, long=False):
        rng = self.rng = random.Random(seed)
        self.seed, kind = (
            seed,
            rng.choice(["steps", "steps", "formula", "formula", "derived", "choices", "states"]),
        )
        self.kind = "steps" if long and kind in ("choices", "states") else kind
        pool = ORDERED + CHOICES * (self.kind in ("choices", "states")) + UNORDERED * (self.kind == "states")
        self.ways = [
            SimpleNamespace(
                order=rng.choice(["random", "random", "at once", "source", "target"]),
                source=rng.choice([None, *SOURCES]) if self.kind in ("choices", "states") else None,
                link=rng.choice([None, *pool]),
                span=rng.choice([None, None, *pool[:-1]]) if not long else None,
                chance=rng.choice([1, 1, 0.4]),
                formula=rng.choice(FORMULAS) if self.kind == "formula" else None,
                served=rng.choice([None, None, None, 2, 3, "few"]),
            )
            for _ in range(rng.choice([1, 1, 2, 3]))
        ]
        self.hook = (
            rng.choice([None, None, "cheapest", "limits"]) if self.kind in ("steps", "formula") else None
        )

    def recipes(self, q, chain, formula):
        for number, way in enumerate(self.ways):
            rng = random.Random(f"{self.seed} {number} {chain.hops}")
            if way.served and (
                rng.random() < 0.6 if way.served == "few" else (chain.hops + number) % way.served == 0
            ):
                continue
            parts = []
            for pair, link in zip(chain.pairs, chain.links, strict=True):
                for treat in (way.source, way.link):
                    pair = treat(q, pair, link) if treat and rng.random() < way.chance else pair
                parts.append(pair)
            while len(parts) > 1:
                size = {"at once": len(parts), "random": rng.randint(2, min(3, len(parts)))}.get(way.order, 2)
                at = {"target": len(parts) - 2, "random": rng.randint(0, len(parts) - size)}.get(way.order, 0)
                made = q.swap(*parts[at : at + size])
                parts[at : at + size] = [way.span(q, made, None) if way.span and rng.random() < 0.4 else made]
            if way.formula:
                cost, left = way.formula(chain)
                yield formula([cost * c for c in parts[0].cost], 0.25 + (parts[0].fidelity - 0.25) * left)
            else:
                yield parts[0]

    def hardware(self, links, repeaters):
        """A derived protocol filters each link, and tries each swap twice."""
        if self.kind != "derived":
            return links, repeaters
        return (
            tuple(SimpleNamespace(fidelity=1 - (1 - link.fidelity) / 4) for link in links),
            tuple(
                SimpleNamespace(swap_success=1 - (1 - n.swap_success) ** 2, swap_fidelity=n.swap_fidelity)
                for n in repeaters
            ),
        )

    def picks(self, links, repeaters):
        """By brute force, each (cost, state) of a route."""
        algebra = Algebra(*self.hardware(links, repeaters))
        made = self.recipes(algebra, algebra, lambda cost, fidelity: Picks(0, [(cost, werner(fidelity))]))
        return [pick for recipe in made for pick in recipe.picks]

    def protocol(self):
        def recipes(_, chain):
            own = (
                qmcf.Chain(*self.hardware(chain.links, chain.repeaters)) if self.kind == "derived" else chain
            )
            return self.recipes(qmcf, own, qmcf.Recipe)

        def cheapest(_, chain, prices):
            ranked = sorted(recipes(_, chain), key=lambda recipe: -np.dot(prices, recipe.cost))
            return {recipe.fidelity: recipe for recipe in ranked}.values()

        def limits(_, chains, prices):
            if made := list(recipes(_, chains)):
                spent = [sum(p * c for p, c in zip(prices, recipe.cost, strict=True)) for recipe in made]
                return np.min(spent, axis=0), np.max([recipe.fidelity for recipe in made], axis=0)
            return None

        methods = {"recipes": recipes}
        if self.hook:
            methods["cheapest"] = cheapest
            methods["built_from_steps"] = self.kind == "steps" and self.rng.random() < 0.5
        if self.hook == "limits" and self.kind == "steps":
            methods["limits"] = limits
        return type("Generated", (qmcf.Protocol,), methods)()
