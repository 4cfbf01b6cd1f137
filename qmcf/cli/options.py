"""The options that several commands share, and what they do."""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import attrs
import typer

from qmcf.base.errors import InputError
from qmcf.components.registry import resolve, with_components
from qmcf.domain.network import Network
from qmcf.domain.one_element import element_key, spelt
from qmcf.domain.scenario import DEMAND_VALUES, Demand, Scenario, by_name, split_demand_values
from qmcf.planning.solve import Request

if TYPE_CHECKING:
    from qmcf.formats.load import Reading
    from qmcf.simulation.options import Options


def _option(panel: str, metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_demands = functools.partial(_option, "Demands")
_every = functools.partial(_option, "Set on every link, node or demand")
_component = functools.partial(
    _option, "Components: NAME, file.py:Class or module:Class, then any :key=value", "SPEC"
)
_method = functools.partial(_option, "Method")
_running = functools.partial(_option, "Simulation")


def _rule(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Real memories")


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Simulation")


_VALUES = ("capacity", "fidelity", "attempt_rate", "swap_success", "min_fidelity", "max_hops", "rate")

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]


@attrs.frozen
class Input:
    """What to read, and what to change in it."""

    source: Annotated[
        str,
        typer.Argument(metavar="INPUT", help="A scenario, a network file, topohub:KEY or a bundled example."),
    ]
    field: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=NAME",
            help="The attribute or column that holds a value, or with ignore= one to pass over. Repeatable.",
        ),
    ] = None
    merge_directions: Annotated[
        bool,
        typer.Option(
            "--merge-directions", help="Read a cable that is listed once per direction as one link."
        ),
    ] = False
    demand: Annotated[list[str] | None, _demands("A:B", "A demand from A to B. Repeatable.")] = None
    demands: Annotated[Path | None, _demands("FILE", "A table of demands, or a traffic matrix.")] = None
    random_demands: Annotated[int | None, _demands("N", "N random pairs of nodes.")] = None
    seed: Annotated[int, _demands("S", "The seed of everything random; 0 if not given.")] = 0
    capacity: Annotated[float | None, _every("PAIRS/S", "Elementary pairs per second.")] = None
    fidelity: Annotated[float | None, _every("F", "The fidelity of elementary pairs.")] = None
    attempt_rate: Annotated[float | None, _every("HZ", "Gives links without a capacity one by length.")] = (
        None
    )
    swap_success: Annotated[float | None, _every("Q", "The probability that a swap succeeds.")] = None
    min_fidelity: Annotated[float | None, _every("F", "The least fidelity that a demand accepts.")] = None
    max_hops: Annotated[int | None, _every("N", "The most links in a route.")] = None
    rate: Annotated[float | None, _every("PAIRS/S", "What a demand asks for.")] = None
    settings: Annotated[
        list[str] | None,
        _every(
            "KEY=VALUE",
            "Any key of a link, node or demand; node.NAME.KEY or link.A:B.KEY for one; or reach, detour or "
            "repeater_spacing. Repeatable.",
            "--set",
        ),
    ] = None

    @property
    def values(self) -> dict[str, Any]:
        """The values to set everywhere, or on one node or link."""
        from qmcf.formats.quantities import quantity

        values = {key: getattr(self, key) for key in _VALUES if getattr(self, key) is not None}
        for key, text in (assignment("--set", text, "qubits=4") for text in self.settings or []):
            if key in values:
                raise InputError(f"{key} is set twice on the command line. Keep one.")
            try:
                name = element[2] if (element := element_key(key)) else key
                split_demand_values({name: None})
                values[key] = None if text.lower() == "none" else quantity(name, text)
            except InputError as error:
                raise InputError(f"--set {key}={text}: {error}") from None
        return values

    def read(self, outputs: Sequence[Path] = (), varied: Iterable[str] = ()) -> "tuple[Reading, Scenario]":
        """What the file holds, and the scenario as the options change it. No output may be an input."""
        from qmcf.formats.load import read_input

        named = [assignment("--field", text, "capacity=weight") for text in self.field or []]
        ignored = ",".join(name for key, name in named if key == "ignore")
        fields, values = dict(named) | ({"ignore": ignored} if ignored else {}), self.values
        reading = read_input(
            self.source,
            fields,
            merge=self.merge_directions,
            demands=self.demands,
            supplied={*values, *varied},
        )
        refuse_overwriting(filter(None, (self.source, self.demands, *reading.files)), outputs)
        scenario = reading.scenario
        if self.demand or self.demands or self.random_demands is not None:
            wishes = [_demand(text, scenario.network) for text in self.demand or []]
            wishes += scenario.demands if self.demands else ()
            reading.require_clear_ends(wishes)
            if self.random_demands is not None:
                wishes += scenario.with_random_demands(self.random_demands, self.seed).demands
            scenario = attrs.evolve(scenario, demands=wishes)
        try:
            of_demands = {key: value for key, value in values.items() if key in DEMAND_VALUES}
            Demand("a", "b", **of_demands)  # A bad value is one even with no demands.
            return reading, scenario.with_values(**values) if values else scenario
        except InputError as error:
            raise InputError(f"on the command line, {error}") from None


@attrs.frozen
class Components:
    """Components in place of the scenario's."""

    protocol: Annotated[str | None, _component("How a chain of links makes one pair.")] = None
    objective: Annotated[str | None, _component("What makes a plan the best.")] = None
    scheduler: Annotated[str | None, _component("How routes take turns on a link.")] = None

    def applied(self, scenario: Scenario, place: str) -> Scenario:
        """The scenario with instances of these components, or else of its own, which are from `place`."""
        chosen = attrs.asdict(self)
        instances = {kind: resolve(kind, spec) for kind, spec in chosen.items() if spec is not None}
        try:
            return with_components(scenario, **instances)
        except InputError as error:
            raise type(error)(f"{place}: {error}") from error


@attrs.frozen
class Method:
    """How to solve."""

    formulation: Annotated[str, _method("NAME", "auto (the default), layered, paths or columns.")] = "auto"
    solver: Annotated[str | None, _method("NAME", "Any installed CVXPY solver.")] = None
    time_limit: Annotated[float | None, _method("SECONDS", "Then give the best plan so far.")] = None


@attrs.frozen
class Memories:
    """How real memories are planned for."""

    ideal: Annotated[bool, _rule("--ideal", "Plan as if memories neither blocked nor decayed.")] = False
    cutoff: Annotated[
        str | None,
        _option("Real memories", "S", "Discard pairs older than this. With auto, each route has its own."),
    ] = None
    asap: Annotated[bool, _rule("--asap", "Repeaters swap as soon as they can.")] = False
    handshake: Annotated[bool, _rule("--handshake", "A link's ends agree before each pair.")] = False

    def request(self, method: Method, seed: int) -> Request:
        """These and the method, checked."""
        rules = self.asap, self.handshake, _cutoff(self.cutoff)
        return Request(method.formulation, method.solver, self.ideal, seed, *rules)


@attrs.frozen
class Running:
    """How to simulate."""

    seconds: Annotated[
        float | None, _running("S", "The time to simulate. By default, enough for a precise result.")
    ] = None
    hardware: Annotated[
        bool, _flag("--hardware", "Run even a plan for ideal memories on qubits that block and decay.")
    ] = False

    def options(self, request: Request) -> "Options":
        """These and the request, checked."""
        from qmcf.simulation.options import Options

        return Options(**attrs.asdict(request), **attrs.asdict(self)).plain()


def _cutoff(text: str | None) -> Any:
    from qmcf.formats.quantities import quantity

    with suppress(InputError):
        return quantity("coherence_time", text and text.lower())  # It takes the same units.
    return text and text.lower()


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take any of the groups above, whose fields Typer then sees as its own."""
    own = inspect.signature(command).parameters
    groups = {
        name: p.annotation
        for name, p in own.items()
        if p.annotation in (Input, Components, Method, Memories, Running)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        built = {
            name: groups[name](**{key: given.pop(key) for key in keys}) for name, keys in members.items()
        }
        command(**built, **given)

    flat = [p for name in own for p in (members[name].values() if name in groups else [own[name]])]
    wrapper.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in flat}
    return wrapper


def refuse_overwriting(inputs: Iterable[str | Path], outputs: Sequence[Path]) -> None:
    """No output may be an input."""
    for read in map(Path, inputs):
        for output in outputs:
            with suppress(OSError):  # One of them does not exist.
                if output.samefile(read):
                    raise InputError(f"-o {output} would overwrite the input. Choose another name.")


def assignment(option: str, text: str, example: str) -> tuple[str, str]:
    """The two sides of `KEY=VALUE`."""
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise InputError(f'{option} "{text}" must look like {option} {example}.')
    return spelt(key), value


def _demand(text: str, network: Network) -> Demand:
    """The demand `A:B`. Where a name holds a colon too, the one reading that names two nodes is taken."""
    found, problem = [], "write it as SOURCE:TARGET."
    for place in (place for place, char in enumerate(text) if char == ":"):
        try:
            found.append(by_name(Demand(text[:place], text[place + 1 :]), network))
        except InputError as error:
            problem = str(error)
    if len(found) != 1:
        problem = "it can be split in several ways. Use --demands with a table." if found else problem
        raise InputError(f"--demand {text}: {problem}")
    return found[0]
