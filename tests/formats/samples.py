"""A small network in each format of another program."""

from itertools import pairwise

SNDLIB = """?SNDlib native format; type: network; version: 1.0
META (
  unit = MBITPERSEC
)
NODES (
  Ede ( 5.67 52.04 )
  Epe ( 5.98 52.35 )
  Urk ( 5.60 52.66 )  # an island once
)
LINKS (
  A ( Ede Epe ) 40.00 1.00 2.00 3.00 ( 155.00 4.00 622.00 5.00 )
  B ( Epe Urk ) 0.00 1.00 2.00 3.00 ( )
)
DEMANDS (
  D ( Ede Urk ) 1 7.50 2
  E ( Epe Ede ) 5 3.00 UNLIMITED
)
ADMISSIBLE_PATHS (
)
"""
SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes coordinatesType="geographical">
<node id="Ede"><coordinates><x>5.67</x><y>52.04</y></coordinates></node>
<node id="Epe"/><node id="Urk"/></nodes>
<links><link id="A"><source>Ede</source><target>Epe</target>
<additionalModules><addModule><capacity>155</capacity></addModule></additionalModules>
<preInstalledModule><capacity>40</capacity></preInstalledModule></link>
<link id="B"><source>Epe</source><target>Urk</target></link></links></networkStructure>
<demands><demand id="D"><source>Ede</source><target>Urk</target><demandValue> 7.5 </demandValue>
<maxPathLength>2</maxPathLength></demand>
<demand id="E"><source>Epe</source><target>Ede</target><demandValue>3</demandValue></demand></demands>
</network>
"""
NETQASM = """nodes:
- {name: no, gate_fidelity: 1.0, qubits: [{id: 0, t1: 0, t2: 0}]}
- {name: 010}
- {name: c}
links:
- {name: p, node_name1: no, node_name2: 010, noise_type: Depolarise, fidelity: 0.8}
- {name: q, node_name1: 010, node_name2: c, noise_type: Bitflip, fidelity: 0.8}
- {name: r, node_name1: no, node_name2: c, noise_type: NoNoise, fidelity: 0.8}
"""
SQUIDASM = """stacks:
- {name: a, qdevice_typ: generic, qdevice_cfg: {T2: 1e9}}
- {name: b, qdevice_typ: generic, qdevice_cfg: null}
- {name: c, qdevice_typ: generic}
shared: &shared {fidelity: 0.9}
links:
- {stack1: a, stack2: b, typ: depolarise, cfg: {t_cycle: 2e6, prob_success: 0.25, <<: *shared}}
- {stack1: b, stack2: c, typ: depolarise, cfg: {length: 50, prob_success: 0.5, <<: *shared}}
- {stack1: a, stack2: c, typ: heralded, cfg: {length: 30, p_loss_length: 0.25, visibility: 0.9}}
"""


def fibre(uid, length, per_km, unit="km", **params):
    return {
        "uid": uid,
        "type": "Fiber",
        "params": {"length": length, "length_units": unit, "loss_coef": per_km, **params},
    }


def gnpy(elements, *ways):
    steps = [step for way in ways for step in pairwise(uid.replace("_", " ") for uid in way.split())]
    return {"elements": elements, "connections": [{"from_node": a, "to_node": b} for a, b in steps]}


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": properties,
    }


GNPY = gnpy(
    [
        {
            "uid": "roadm A",
            "type": "Roadm",
            "metadata": {"location": {"city": "Ede", "latitude": 52.04, "longitude": 5.67}},
        },
        {"uid": "roadm B", "type": "Roadm"},
        {"uid": "trx", "type": "Transceiver"},
        fibre("long", 30, 0.2, con_in=0.5, con_out=None),
        fibre("short", 10000, 0.3, "m"),
        fibre("back", 40, 0.225, lumped_losses=[{"position": 3, "loss": 1.5}]),
        {"uid": "splice", "type": "Fused"},
        {"uid": "amplifier", "type": "Edfa"},
    ],
    "roadm_A long splice amplifier short roadm_B back roadm_A trx roadm_A",
)
GEOJSON = {
    "type": "FeatureCollection",
    "features": [
        feature("Point", [0, 0, 12.5], name="x", id=7),
        feature("Point", [1, 1], name="y", id=8, swap_success=0.8),
        feature("LineString", [[0, 0], [1, 0], [1, 1]], fidelity=0.9),
    ],
}
