"""How a recipe is built, apart from any hardware: a circuit of steps, and the same as text."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from qmcf.base.errors import InputError
from qmcf.domain.closures import Closure
from qmcf.domain.state import State, checked_state, is_number

# The kinds of step. They are bits, so that one number can tell all that a circuit uses.
PAIR, SWAP, PURIFY, DEJMPS, RULE, TUNE, EITHER, FORMULA = (1 << bit for bit in range(8))
# Not a kind: a `tune` or a formula states a pair that need not be Werner, or whose W is negative.
STATED = 1 << 8
NOT_WERNER = DEJMPS | RULE | STATED
UNORDERED = DEJMPS | RULE  # A better pair can come out of these worse.
FASTEST = 1e6  # The most `speed`, so that no recipe costs less than its inverse.

_NAMES = {SWAP: "swap", PURIFY: "purify", DEJMPS: "dejmps", RULE: "step", TUNE: "tune", EITHER: "either"}
_KINDS = {name: kind for kind, name in _NAMES.items() if kind != EITHER}


class Tuning(NamedTuple):
    """A source's working point. Without a fidelity or a state, its pairs are the link's own."""

    speed: float
    fidelity: float | None
    state: State | None


class Rule(NamedTuple):
    """A user's operation, and what it gave once its inputs were known. Text holds no `closure`."""

    name: str
    closure: Closure | None
    success: float | None = None
    state: State | None = None


class Step:
    """A step and those that feed it. It does not know where on a chain it stands.

    Attributes:
        kind: One of the kinds above.
        parts: Side by side for a swap, and otherwise over the same links. A round of purification with
            one part takes two copies of it.
        hops: The links that it spans.
        setting: A `Tuning`, a `Rule`, or the `Recipe` of a formula.
        uses: The kinds of it and of all below it.
    """

    __slots__ = ("hops", "kind", "parts", "setting", "uses")

    def __init__(self, kind: int, parts: tuple["Step", ...], hops: int, setting: Any = None) -> None:
        self.kind, self.parts, self.hops, self.setting = kind, parts, hops, setting
        if (kind == TUNE and setting.state) or (
            kind == FORMULA and (setting._state or setting.fidelity < 0.25)
        ):
            kind |= STATED
        for part in parts:
            kind |= part.uses
        self.uses: int = kind

    def placed_parts(self, start: int) -> Iterator[tuple["Step", int]]:
        """Each part with its first link, where this step begins at link `start`."""
        for part in self.parts:
            yield part, start
            if self.kind == SWAP:
                start += part.hops


LINK = Step(PAIR, (), 1)  # a link's elementary pair


def tuning(speed: Any = 1.0, fidelity: Any = None, state: Any = None) -> Tuning:
    """A working point, checked."""
    if not (is_number(speed) and 0 < speed <= FASTEST):
        raise InputError(f"tune needs a speed above 0 and at most {FASTEST:,.0f}, not {speed!r:.40}.")
    if fidelity is not None and state is not None:
        raise InputError(
            "tune takes a fidelity or a state, not both. A state's fidelity is its first weight."
        )
    if fidelity is not None and not (is_number(fidelity) and 0.25 <= fidelity <= 1 + 1e-12):
        raise InputError(f"tune needs a fidelity from 0.25 to 1, not {fidelity!r:.40}.")
    fidelity = None if fidelity is None else min(1.0, float(fidelity))
    return Tuning(float(speed), fidelity, None if state is None else checked_state(state))


def bottom_up(*last: Step, known: Any = ()) -> Iterator[Step]:
    """Each distinct step of a circuit after its parts, but for those `known` and what lies under them."""
    seen: set[Step] = set()
    waiting = [(step, False) for step in reversed(last)]
    while waiting:
        step, ready = waiting.pop()
        if ready:
            yield step
        elif step not in seen and step not in known:
            seen.add(step)
            waiting.append((step, True))
            waiting += [(part, False) for part in dict.fromkeys(reversed(step.parts)) if part not in seen]


def placed(last: Step) -> dict[Step, list[int]]:
    """Each distinct step, after its parts, with every link at which it begins."""
    order = list(bottom_up(last))
    starts: dict[Step, set[int]] = {step: set() for step in order}
    starts[last].add(0)
    for step in reversed(order):
        for part, offset in step.placed_parts(0):
            starts[part].update([start + offset for start in starts[step]])
    return {step: sorted(own) for step, own in starts.items()}


@lru_cache(256)
def as_text(last: Step, start: int = 0) -> str:
    """Such as `swap(purify(0), 1)`, with links counted from `start`."""
    words: list[str] = []
    waiting: list[Any] = [(last, start)]
    while waiting:
        if isinstance(item := waiting.pop(), str):
            words.append(item)
        elif (step := item[0]).kind == PAIR:
            words.append(str(item[1]))
        else:
            words.append(_NAMES[step.kind] + "(")
            waiting.append(")" if step.setting is None else _settings(step.setting) + ")")
            for part in reversed(list(step.placed_parts(item[1]))):
                waiting += part, ", "
            waiting.pop()
    return "".join(words)


def _settings(setting: Tuning | Rule) -> str:
    def shown(value: Any) -> str:
        return f"({', '.join(map(shown, value))})" if isinstance(value, tuple) else f"{value:.12g}"

    given = setting._asdict()
    text = f", rule={setting.name}" if isinstance(setting, Rule) else ""
    for key in ("speed", "success", "fidelity", "state"):
        if given.get(key) is not None and (key, given[key]) != ("speed", 1):
            text += f", {key}={shown(given[key])}"
    return text


def from_text(text: str) -> Step:
    """The steps that `as_text` wrote, from link 0 on."""
    unclosed: list[tuple[str, list[tuple[Step, int]], dict[str, Any]]] = [("", [], {})]
    try:
        for token in re.findall(r"\w+=(?:\([^()]*\)|[^\s,()]+)|[a-z]+\(|[0-9]{1,9}|[^\s,]", text):
            if "=" in token:
                key, _, value = token.partition("=")
                unclosed[-1][2][key] = value if key == "rule" else _numbers(value)
            elif token.endswith("("):
                unclosed.append((token[:-1], [], {}))
            else:
                closed = _closed(*unclosed.pop()) if token == ")" else (LINK, int(token))
                unclosed[-1][1].append(closed)
        ((_, [(last, start)], settings),) = unclosed
        if start or settings:
            raise ValueError
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f'steps must look like "swap(purify(0), 1)", with the links in order from 0, not "{text[:60]}".'
        ) from None
    return last


def _numbers(text: str) -> Any:
    return tuple(map(float, text[1:-1].split(","))) if text.startswith("(") else float(text)


def _closed(name: str, given: list[tuple[Step, int]], settings: dict[str, Any]) -> tuple[Step, int]:
    kind, parts, start = _KINDS[name], tuple(part for part, _ in given), given[0][1]
    setting: Any = None
    if kind == TUNE:
        setting, settings = tuning(**settings), {}
    elif kind == RULE:
        setting = Rule(
            settings.pop("rule"), None, settings.pop("success"), checked_state(settings.pop("state"))
        )
    step = Step(kind, parts, sum(part.hops for part in parts) if kind == SWAP else parts[0].hops, setting)
    if kind == SWAP:
        sound = len(parts) > 1
    elif kind == TUNE:
        sound = parts == (LINK,)
    else:
        sound = all(part.hops == step.hops for part in parts)
        sound &= 0 < setting.success <= 1 if kind == RULE else len(parts) <= 2
    if settings or not sound or list(step.placed_parts(start)) != given:
        raise ValueError
    return step, start
