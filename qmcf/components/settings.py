"""Values that the user set, and that would not reach the plan as they meant."""

from qmcf.base.errors import InputError, warn
from qmcf.components.registry import is_shipped
from qmcf.domain.network import FIBRE_VALUES, Network, doubts_of
from qmcf.domain.scenario import Scenario


def check_settings(scenario: Scenario) -> None:
    """Refuse doubtful lengths on real memories, and a value of the fibre that changes nothing."""
    network = scenario.network
    real = any(link.qubits for link in network.links) or any(node.coherence_time for node in network.nodes)
    if real and (doubt := doubts_of(network).get("length")):
        raise InputError(doubt)
    if idle := _idle_setting(network, real):
        if is_shipped("protocol", scenario.protocol):
            raise InputError(idle)
        warn(f"unless the protocol reads it, {idle}")


def _idle_setting(network: Network, real_memories: bool) -> str | None:
    layout = network._layout
    given = {key for key, value in layout.settings.items() if value is not None}
    if "attempt_rate" in layout.defaults and "capacity" not in given:
        given.add("attempt_rate")
    if real_memories:  # It also paces their qubits.
        given.discard("attempt_rate")
    derived = [link for link in network.links if link.capacity is None]
    if not derived and (idle := [key for key in FIBRE_VALUES if key in given]):
        return (
            f"{idle[0]} would change nothing, as every link states its capacity. Leave it out, or take "
            "capacities from each link's length with --set capacity=none. If the numbers read as "
            "capacity are lengths, say so with --field length=COLUMN."
        )
    if "attenuation" in given and all(link.loss is not None for link in derived):
        return "attenuation would change nothing beside the links' loss. Leave it out, or --set loss=none."
    return None
