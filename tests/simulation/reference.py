"""A naive simulator, one pair at a time. It shares only its random numbers with the real one."""

import math
import re
from collections import defaultdict

import attrs
import numpy as np

TIE = 1e-9


@attrs.define
class Pair:
    born: float
    error: int
    left: str
    right: str


def error_from(uniform, fidelity):
    return 3 - int(3 * uniform / (1 - fidelity)) if uniform < 1 - fidelity else 0


def emission_times(slots, capacity, frame, until):
    work, times = 0.0, []
    for number in range(math.ceil(until / frame)):
        for slot in slots:
            while len(times) + 1 <= work + slot.duration * capacity + TIE:
                times.append(number * frame + slot.start + (len(times) + 1 - work) / capacity)
            work += slot.duration * capacity
    return times


def postfix(steps):
    """`("pair", place)`, `("swap", parts)` or `("purify", 1)`, in the order they run."""
    program = []

    def note(kind):
        return lambda *parts: program.append((kind, parts[0] if kind == "pair" else len(parts)))

    eval(re.sub(r"\d+", r"pair(\g<0>)", steps), {kind: note(kind) for kind in ("pair", "swap", "purify")})
    return program


class RouteRun:
    """One demand's only route. Notes in `qubits` each time that a node takes or frees one."""

    def __init__(self, plan, demand, seconds, seed, cutoff, qubits):
        self.network, self.qubits, self.cutoff = plan.scenario.network, qubits, cutoff
        self.delivered, self.flawed, self.discarded, self.wait = 0, 0, 0, 0.0
        (route,) = plan.demands[demand].routes
        self.program, self.parts, stack = postfix(route.steps), {}, []
        for place, (kind, number) in enumerate(self.program):
            self.parts[place] = [] if kind == "pair" else [stack.pop() for _ in range(number)][::-1]
            stack.append(place)
        self.parent = {part: place for place, parts in self.parts.items() for part in parts}
        self.random = [
            np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(demand, 0, place))).random
            for place in self.parts
        ]
        self.queues, events = defaultdict(list), []
        for place, (kind, number) in enumerate(self.program):
            if kind == "pair":
                index = route.links[number]
                link = self.network.links[index]
                slots = [s for s in plan.schedule.slots if (s.demand, s.link) == (demand, index)]
                for time in emission_times(slots, link.capacity, plan.schedule.frame, seconds + 1):
                    events += [(time, place, link)] * (time <= seconds + TIE)
                    for end in (link.source, link.target):
                        taken = time - (link.length or 0) / 100_000 - self.network.node(end).operation_time
                        qubits[end] += [(taken - TIE, 1)] * (taken <= seconds + TIE)
        for time, place, link in sorted(events, key=lambda event: event[:2]):
            self.expire(time)
            error = error_from(self.random[place](), link.fidelity)
            self.made(place, Pair(time, error, link.source, link.target), time)
        self.expire(seconds)

    def free(self, pair, time):
        self.qubits[pair.left].append((time, -1))
        self.qubits[pair.right].append((time, -1))

    def expire(self, time):
        for queue in self.queues.values():
            while queue and queue[0].born + self.cutoff + TIE < time:
                self.discarded += 1
                self.free(queue[0], queue.pop(0).born + self.cutoff)

    def made(self, place, pair, time):
        if place not in self.parent:
            self.delivered, self.flawed = self.delivered + 1, self.flawed + bool(pair.error)
            self.free(pair, time)
            return
        self.queues[place].append(pair)
        step = self.parent[place]
        purifies = self.program[step][0] == "purify"
        if not all(len(self.queues[part]) > purifies for part in self.parts[step]):
            return
        inputs = [self.queues[part].pop(0) for part in self.parts[step] * (1 + purifies)]
        output = Pair(min(pair.born for pair in inputs), 0, inputs[0].left, inputs[-1].right)
        self.wait = max(self.wait, time - output.born)
        if (self.purify if purifies else self.swap)(inputs, output, self.random[step], time):
            self.made(step, output, time)
        else:
            self.free(output, time)

    def purify(self, inputs, output, random, time):
        (phase, bit), (other_phase, other_bit) = (divmod(pair.error, 2) for pair in inputs)
        twirled = error_from(random(), 0)
        output.error = twirled if bit or phase != other_phase else 0
        self.free(inputs[1], time)
        return bit == other_bit

    def swap(self, inputs, output, random, time):
        output.error, succeeded = inputs[0].error, True
        for pair in inputs[1:]:
            node = self.network.node(pair.left)
            succeeded &= random() < node.swap_success
            output.error ^= pair.error ^ error_from(random(), node.swap_fidelity)
            self.qubits[node.name] += [(time, -1)] * 2
        return succeeded


def naive(plan, seconds, seed, cutoff):
    """Each demand's run, and each node's peak."""
    qubits = defaultdict(list)
    cutoff = math.inf if cutoff is None else cutoff
    runs = [RouteRun(plan, demand, seconds, seed, cutoff, qubits) for demand in range(len(plan.demands))]
    changes = {node: [change for _, change in sorted(events)] for node, events in qubits.items()}
    return runs, {node: np.cumsum([0, *own]).max() for node, own in changes.items()}
