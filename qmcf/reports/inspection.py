"""What was read from an input, and what was assumed."""

import textwrap
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import attrs
from rich.cells import cell_len, set_cell_size
from rich.console import Console

from qmcf.base.errors import InputError
from qmcf.base.text import counted, figure, plain, printable
from qmcf.domain.fibre import capacity, known_length
from qmcf.domain.network import LINK_VALUES, NODE_VALUES, Link, Network, Node, titles
from qmcf.domain.scenario import DEMAND_VALUES, Demand, Scenario
from qmcf.domain.simulated_plan import has_real_memories
from qmcf.formats.reading import Reading

_FIRST = 5  # Links and demands that are shown one by one.
_REAL_MEMORIES = (
    "It states qubits or a coherence_time, so plans are for real memories, unless --ideal is given."
)
_UNITS = {
    **dict.fromkeys(("capacity", "rate", "min_rate"), " pairs/s"),
    "length": " km",
    "attempt_rate": " /s",
    "attenuation": " dB/km",
    "loss": " dB",
    **dict.fromkeys(("memory", "qubits"), " qubits"),
    **dict.fromkeys(("operation_time", "coherence_time"), " s"),
}


def inspection_data(reading: Reading, scenario: Scenario) -> dict[str, Any]:
    """The counts, the range of each value and the notes, ready for JSON.

    `scenario` is the reading's, after any changes from the command line.
    """
    network = scenario.network
    return {
        "nodes": len(network.nodes),
        "links": len(network.fibres),
        "demands": len(scenario.demands),
        "directed": network.directed,
        "values": {
            key: {"count": len(known), "min": min(known), "max": max(known)}
            for key, known in _values(scenario).items()
            if known
        },
        "notes": [*reading.notes, *_remarks(network), *[_REAL_MEMORIES] * has_real_memories(scenario)],
    }


def print_inspection(console: Console, reading: Reading, scenario: Scenario) -> None:
    """Print what `inspection_data` holds, with the first few links and demands."""
    data, names = inspection_data(reading, scenario), titles(scenario.network)
    counts = ", ".join(counted(data[f"{noun}s"], noun) for noun in ("node", "link", "demand"))
    console.print(plain(f"{reading.source}: {counts}", "bold"), soft_wrap=True)
    _section(console, "Read and assumed", [("-", note) for note in data["notes"]])
    arrow = "→" if data["directed"] else "–"
    for title, kind, keys, items, joint in (
        ("Nodes", Node, NODE_VALUES, scenario.network.nodes, None),
        ("Links", Link, LINK_VALUES, scenario.network.fibres, arrow),
        ("Demands", Demand, DEMAND_VALUES, scenario.demands, "→"),
    ):
        rows = [(key, _range(kind, key, data["values"].get(key), len(items))) for key in keys]
        _section(console, title, rows if items else [])
        if joint:
            first = f"First {_FIRST} {title.lower()}" if len(items) > _FIRST else f"All {title.lower()}"
            _section(console, first, [_row(item, keys, names, joint) for item in items[:_FIRST]])
    if missing := [*_missing(data), *_missing_qubits(scenario)]:
        _section(console, "Before solving", missing)


def _values(scenario: Scenario) -> dict[str, list[float]]:
    """Each key's known values, with lengths from positions and capacities from fibre."""
    network = attrs.evolve(scenario.network, reach=None) if scenario.network.reach else scenario.network
    groups = ((network.nodes, NODE_VALUES), (network.links, LINK_VALUES), (scenario.demands, DEMAND_VALUES))
    values = {key: [getattr(item, key) for item in items] for items, keys in groups for key in keys}
    values["length"] = [known_length(network, link) for link in network.links]
    values["capacity"] = [_known_capacity(network, link) for link in network.links]
    return {key: [value for value in column if value is not None] for key, column in values.items()}


def _known_capacity(network: Network, link: Link) -> float | None:
    if link.attempt_rate is not None and (known_length(network, link), link.loss) != (None, None):
        with suppress(InputError):  # The notes say what is in doubt.
            return capacity(network, link)
    return link.capacity


def _remarks(network: Network) -> list[str]:
    """What follows from the network itself, however it was read."""
    import networkx as nx

    graph = nx.DiGraph() if network.directed else nx.Graph()
    graph.add_nodes_from(node.name for node in network.nodes)
    graph.add_edges_from((link.source, link.target) for link in network.fibres)
    remarks = ["Links are directed." if network.directed else "Both directions share each link's capacity."]
    if network.reach:
        through = counted(len(network.links) - len(network.fibres), "link")
        remarks.append(f"A reach of {figure(network.reach)} km adds {through} over several fibres.")
    if parallel := len(network.fibres) - graph.number_of_edges():
        remarks.append(f"Parallel links stay distinct: {parallel:,} beside an earlier one.")
    if (parts := nx.number_connected_components(graph.to_undirected(as_view=True))) > 1:
        remarks.append(f"The network falls into {parts:,} parts with no link between them.")
    if placed := sum(node.position is not None for node in network.nodes):
        remarks.append(f"Positions are known for {placed:,} of {counted(len(network.nodes), 'node')}.")
    if spanned := sum(k.length is None and known_length(network, k) is not None for k in network.links):
        remarks.append(f"Length is the great circle between the ends for {counted(spanned, 'link')}.")
    return remarks


def _range(kind: Any, key: str, known: dict[str, float] | None, total: int) -> str:
    if known is None:
        return "not given"
    low, high = known["min"], known["max"]
    text = (figure(low) if low == high else f"{figure(low)} to {figure(high)}") + _UNITS.get(key, "")
    text = "1 qubit" if text == "1 qubits" else text
    if known["count"] < total:
        return f"{text}, for {known['count']:,} of {total:,}"
    return f"{text} (the default)" if low == high == attrs.fields_dict(kind)[key].default else text


def _row(item: Any, keys: Sequence[str], names: dict[str, str], joint: str) -> tuple[str, str]:
    defaults = attrs.fields_dict(type(item))
    stated = [
        f"{key} {figure(value)}" for key in keys if (value := getattr(item, key)) != defaults[key].default
    ]
    return f"{names[item.source]} {joint} {names[item.target]}", ", ".join(stated)


def _missing(data: dict[str, Any]) -> list[tuple[str, str]]:
    missing = []
    if lacking := data["links"] - data["values"].get("capacity", {"count": 0})["count"]:
        fix = "Use --capacity, --field capacity=NAME, or --attempt-rate with lengths."
        missing.append(("-", f"The capacity of {counted(lacking, 'link')} is unknown. {fix}"))
    if not data["demands"]:
        missing.append(("-", "There are no demands. Use --demand A:B, --demands or --random-demands."))
    return missing


def _missing_qubits(scenario: Scenario) -> list[tuple[str, str]]:
    network = scenario.network
    lacking = sum(
        link.qubits is None and all(network.node(end).memory is None for end in (link.source, link.target))
        for link in network.fibres
    )
    if not (lacking and has_real_memories(scenario)):
        return []
    return [("-", f"The qubits of {counted(lacking, 'link')} are unknown. Use --set qubits=N, or --ideal.")]


def _section(console: Console, title: str, rows: Sequence[tuple[str, str]]) -> None:
    """A title, then each row's head and its text, which wraps under itself."""
    if not rows:
        return
    console.print()
    console.print(plain(title, "bold"))
    width = max(cell_len(printable(head)) for head, _ in rows)
    gap = " " if width == 1 else "  "
    for head, text in rows:
        lead = f"  {set_cell_size(printable(head), width)}{gap}"
        lines = textwrap.wrap(text, max(30, console.width - cell_len(lead)), break_on_hyphens=False)
        for number, line in enumerate(lines or [""]):
            console.print(plain(((" " * cell_len(lead) if number else lead) + line).rstrip()), soft_wrap=True)
