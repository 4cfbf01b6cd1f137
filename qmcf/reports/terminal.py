"""A plan in the terminal."""

from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.segment import Segment, Segments
from rich.table import Table
from rich.text import Text

from qmcf.base.text import counted, figure, plain, printable
from qmcf.designs.result import Design
from qmcf.domain.network import titles
from qmcf.domain.plan import Plan
from qmcf.domain.simulated_plan import PhasedRoute, SimulatedPlan
from qmcf.reports import memories, purchases, summary

_DEMANDS_ON_SCREEN = 100  # A pipe or a file gets them all.
_LIMITS_SHOWN = 20
_INDENT = 28  # of a route's nodes


def print_plan(console: Console, plan: Plan, *, schedule: bool = False) -> None:
    """The assumptions, the totals, the routes, what limits them and, on request, the schedule."""
    title = {name: printable(text) for name, text in titles(plan.scenario.network).items()}
    print_facts(console, summary.assumptions(plan))
    console.print()
    print_facts(console, summary.totals(plan), "bold")
    console.print()

    phased, width = isinstance(plan, SimulatedPlan), console.width
    steps = summary.needs_steps(plan) or (phased and bool(plan.routes))
    shown = plan.demands[:_DEMANDS_ON_SCREEN] if console.is_terminal else plan.demands
    if plan.routes and not phased:
        console.print(f"{'route':<5}{'pairs/s':>11}{'fidelity':>10}  nodes", style="dim")
    for_demands = (_demand(plan, number, title, steps, width) for number in range(len(shown)))
    _print_lines(console, (line for lines in for_demands for line in lines))
    if hidden := len(plan.demands) - len(shown):
        console.print(f"... and {counted(hidden, 'more demand')}. Pipe the report, or add -o routes.csv.")
    if steps:
        console.print(summary.STEPS_LEGEND, style="dim")
    if isinstance(plan, SimulatedPlan) and plan.routes:
        console.print(memories.LEGEND, style="dim")
        if len(plan.phases) > 1 and not schedule:
            console.print()
            _print_phases(console, plan)

    if through := summary.through_links(plan, title):
        console.print()
        rows = ([ends, passed, figure(km, 4), figure(busy, 3)] for ends, passed, km, busy in through)
        print_table(console, ("through link", "passes", "km", "utilisation"), rows, names=2)
    links = [
        (f"{title[link.source]} – {title[link.target]}", link.capacity, link.load, link.price)
        for _, link in summary.limiting_links(plan)
    ]
    _print_limits(console, ("limiting link", "capacity", "load", "price"), links, "pair per second")
    limiting = [(title[m.node], m.memory, m.occupancy, m.price) for m in summary.limiting_memories(plan)]
    _print_limits(console, ("limiting memory", "qubits", "in use", "price"), limiting, "qubit")
    if schedule:
        console.print()
        _print_lines(console, _lanes(plan, title) if isinstance(plan, SimulatedPlan) else _slots(plan, title))


def print_design(console: Console, design: Design, *, schedule: bool = False) -> None:
    """What to buy and what each purchase is worth, and then the plan."""
    print_facts(console, purchases.facts(design), "bold")
    if rows := purchases.rows(design):
        console.print()
        print_table(console, purchases.HEADINGS, rows, names=2)
        console.print(purchases.LEGEND, style="dim")
    console.print()
    print_plan(console, design.plan, schedule=schedule)


def print_facts(console: Console, facts: Iterable[tuple[str, str]], style: str = "") -> None:
    """Headings with a phrase beside each."""
    for heading, phrase in facts:
        lines = _wrapped(printable(phrase).split(" "), " ", f"{heading:<12}", 12, console.width)
        _print_lines(console, ((line, style) for line in lines))


def print_table(
    console: Console, headings: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1
) -> None:
    """A table whose first `names` columns are text and whose others are numbers."""
    table = Table(box=None, pad_edge=False, header_style="dim")
    for place, heading in enumerate(headings):
        table.add_column(plain(heading), justify="left" if place < names else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    console.print(table)


def _demand(
    plan: Plan, number: int, title: dict[str, str], steps: bool, width: int
) -> Iterator[tuple[str, str]]:
    demand = plan.demands[number]
    ends = f"{title[demand.source]} → {title[demand.target]}"
    if demand.unserved:
        words = f"unserved: {printable(demand.unserved)}".split(" ")
        yield from ((line, "yellow") for line in _wrapped(words, " ", f"{ends}   ", 2, width))
        return
    yield (
        f"{ends}   {summary.rate_of(demand)} pairs/s{printable(summary.worth_of(demand, plan.names))}",
        "bold",
    )
    if comparison := summary.against_limit(demand, plan.names):
        yield f"  {comparison}", ""
    for place, route in enumerate(demand.routes):
        label = f"{number}.{place}"
        if isinstance(plan, SimulatedPlan) and isinstance(route, PhasedRoute):
            yield from _phased_route(plan, route, label, title, width)
            continue
        start = f"  {label} {figure(route.rate):>{max(0, 13 - len(label))}}{route.fidelity:>10.5f}  "
        lines = _wrapped([title[node] for node in route.nodes], " – ", start, _INDENT, width)
        yield from ((line, "") for line in lines)
        for text in filter(None, (summary.steps_of(route), summary.purified(route, title))) if steps else ():
            words = printable(text).split(" ")
            yield from ((line, "dim") for line in _wrapped(words, " ", " " * _INDENT, _INDENT, width))


def _phased_route(
    plan: SimulatedPlan, route: PhasedRoute, label: str, title: dict[str, str], width: int
) -> Iterator[tuple[str, str]]:
    nodes = [title[node] for node in route.nodes]
    yield from ((line, "") for line in _wrapped(nodes, " – ", f"  {label:<5} ", 8, width))
    rate, fidelity = memories.figures_of(route)
    gets = [("delivers", f"{rate} pairs/s"), ("fidelity", f"{fidelity}{memories.decay_of(route)}")]
    for heading, phrase in (*gets, *summary.settings_of(plan, route, title)):
        lines = _wrapped(printable(phrase).split(" "), " ", f"{'':<8}{heading:<10}", 18, width)
        yield from ((line, "") for line in lines)


def _print_phases(console: Console, plan: SimulatedPlan) -> None:
    rows = memories.phase_rows(plan)
    print_table(console, ("phase", "share", "routes"), rows[:_LIMITS_SHOWN], names=3)
    if len(rows) > _LIMITS_SHOWN:
        console.print(f"... and {counted(len(rows) - _LIMITS_SHOWN, 'more phase')}; --schedule has them all.")


def _lanes(plan: SimulatedPlan, title: dict[str, str]) -> Iterator[tuple[str, str]]:
    """Phase by phase, the lanes that each link gives each route."""
    for phase, lanes in enumerate(memories.lanes_by_phase(plan)):
        yield f"Phase {phase}: {memories.percent(plan.phases[phase])} of the time", "bold"
        for index, users in lanes.items():
            link = plan.links[index]
            given = ", ".join(f"{counted(own.number, 'lane')} for {own.name}" for own in users)
            yield f"  {title[link.source]} – {title[link.target]}: {given}", ""


def _print_limits(
    console: Console, headings: Sequence[str], rows: Sequence[tuple[str, float, float, float]], unit: str
) -> None:
    if not rows:
        return
    console.print()
    print_table(console, headings, ([name, *map(figure, numbers)] for name, *numbers in rows[:_LIMITS_SHOWN]))
    if len(rows) > _LIMITS_SHOWN:
        console.print(f"... and {len(rows) - _LIMITS_SHOWN:,} cheaper ones; --json has them all.")
    console.print(f"A price is how much the value improves with one more {unit}.", style="dim")


def _slots(plan: Plan, title: dict[str, str]) -> Iterator[tuple[str, str]]:
    longest = max((route.storage_time for route in plan.routes), default=0)
    yield (
        f"Schedule: a frame of {figure(plan.schedule.frame)} s; pairs wait up to {figure(longest)} s",
        "bold",
    )
    yield f"{'route':<9}{'start (s)':>12}{'duration (s)':>14}", "dim"
    current = None
    for slot in plan.schedule.slots:
        if slot.link != current:
            current, link = slot.link, plan.links[slot.link]
            yield f"{title[link.source]} – {title[link.target]}", "bold"
        yield f"  {f'{slot.demand}.{slot.route}':<7}{figure(slot.start):>12}{figure(slot.duration):>14}", ""


def _wrapped(words: Sequence[str], separator: str, start: str, indent: int, width: int) -> Iterator[str]:
    """Lines that never break within a word. Rich's own wrapping is too slow for ten thousand routes."""
    line, used, fresh = start, _cells(start), True
    between, ending = _cells(separator), _cells(separator.rstrip())
    for word in words:
        if not fresh and used + between + _cells(word) + ending > width:
            yield line + separator.rstrip()
            line, used, fresh = " " * indent, indent, True
        line += word if fresh else separator + word
        used, fresh = used + between * (not fresh) + _cells(word), False
    yield line


def _cells(text: str) -> int:
    return len(text) if text.isascii() else cell_len(text)


def _print_lines(console: Console, lines: Iterable[tuple[str, str]]) -> None:
    if console.is_terminal:
        for line, style in lines:
            console.print(Text(line, style), soft_wrap=True)
    else:
        console.print(Segments([Segment("".join(line + "\n" for line, _ in lines))]), crop=False, end="")
