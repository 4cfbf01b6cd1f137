"""GeoJSON (RFC 7946): points are nodes, and lines are the cables between them."""

import math
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from qmcf.base.errors import InputError
from qmcf.domain.elements import EARTH_RADIUS
from qmcf.formats.draft import Draft, as_name
from qmcf.formats.headings import ENDS, fields_but, means
from qmcf.formats.networks.entries import entries, part
from qmcf.formats.networks.graphs import Element, draft_graph
from qmcf.formats.notes import FieldError, Notes, at, shown

Point = tuple[float, float]  # Longitude and latitude.
Feature = tuple[str, list[list[Point]], dict[str, Any]]  # Its place, its runs of points, and its properties.

_NEAR = 0.1  # Kilometres within which a line ends at a point.
_TOUCHING = 0.02  # Kilometres within which two lines were likely meant to meet.
_NAMING = ("name", "id", "label", "node", "site", "city")
_DEPTHS = {
    "Point": 2,
    "LineString": 1,
    "MultiLineString": 0,
}  # The lists that each lacks to be runs of points.


def is_geojson(data: Any) -> bool:
    """Whether `data` is a collection of features."""
    return isinstance(data, dict) and data.get("type") == "FeatureCollection"


def read_geojson(data: Mapping[str, Any], fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network. A line joins the nodes that its properties name, or else the points at its two ends."""
    if data.get("crs") and not re.search(r"CRS84|\b(4326|4258|4269)\b", str(data["crs"])):
        raise InputError(f'{notes.place}: its "crs" is not longitude and latitude. Export it as WGS 84.')
    notes.add("GeoJSON. A link without a length of its own is as long as its line.")
    points, lines = _features(data, notes)
    sites: dict[str, Element] = {}
    stated = [_stated_ends(line, fields, sites) for line in lines]
    if fields.keys() & ENDS and not any(stated):
        raise FieldError(f"{notes.place}: no line has the properties that the fields name for its ends.")
    nodes = _nodes(points, {end for ends in stated for end in ends}, notes)
    links = _links(lines, stated, nodes, notes)
    if sites and not points:
        nodes = list(sites.values())
    draft = draft_graph(nodes, links, fields_but(fields, ENDS), notes)
    positions = {values["name"]: values.get("position") for _, values in draft.nodes}
    routes = {place: runs for place, runs, _ in lines}
    for place, values in draft.links:
        runs, straight = routes[place], {positions.get(values["source"]), positions.get(values["target"])}
        draft.drawn[place] = sum(_distance(*pair) for run in runs for pair in pairwise(run))
        if "length" not in values and {point for run in runs for point in run} - straight:
            values["length"] = draft.drawn[place]
    return draft


def _features(data: Mapping[str, Any], notes: Notes) -> tuple[list[Feature], list[Feature]]:
    """The points and the lines. A feature without geometry is a line if it names two ends."""
    points: list[Feature] = []
    lines: list[Feature] = []
    others = []
    for place, feature in entries(data, "features", notes):
        with at(place):
            geometry, properties = part(feature, "geometry"), dict(part(feature, "properties"))
            kind, runs = str(geometry.get("type")), geometry.get("coordinates")
            if kind in _DEPTHS:
                for _ in range(_DEPTHS[kind]):
                    runs = [runs]
                own = {"id": feature["id"]} if "id" in feature else {}
                (points if kind == "Point" else lines).append((place, _runs(runs), own | properties))
            elif not geometry and _stated_ends((place, [], dict(properties)), {}, {}):
                lines.append((place, [], properties))
            elif kind == "GeometryCollection":
                raise InputError("a GeometryCollection is not read. Make a feature of each of its parts.")
            else:
                others.append(place)
    if others:
        notes.warn(
            f"{len(others):,} of its features are no point or line, and are left out "
            f"(first at {notes.within(others[0])})."
        )
    if not lines:
        raise InputError(f"{notes.place} has no lines. Add a LineString for each link.")
    return points, lines


def _runs(coordinates: Any) -> list[list[Point]]:
    try:
        runs = [[(float(point[0] + 0), float(point[1] + 0)) for point in run] for run in coordinates]
    except (TypeError, LookupError, OverflowError):
        runs = []
    if not runs or not all(run and all(abs(x) <= 360 and abs(y) <= 90 for x, y in run) for run in runs):
        raise InputError("its coordinates must be longitude and latitude, in degrees. Export it as WGS 84.")
    return runs


def _stated_ends(line: Feature, fields: Mapping[str, str], sites: dict[str, Element]) -> tuple[str, ...]:
    """The two names among a line's properties, from which they are taken. A lone "source" is a citation.

    An end may be a whole node, which is added to `sites`.
    """
    place, _, properties = line
    given = [key for key, value in properties.items() if value not in (None, "")]
    keys = [[key for key in given if means(key, end, fields)] for end in ENDS]
    if not all(keys):
        return ()
    if not fields and "target" not in map(str.lower, keys[1]):
        keys[0] = [key for key in keys[0] if key.lower() != "source"] or keys[0]
    names = []
    for found, end in zip(keys, ENDS, strict=True):
        with at(place):
            if isinstance(node := properties.pop(found[0]), dict):
                name = as_name(node.get("id", node.get("name")), end)
                own = {key: value for key, value in node.items() if key not in ("id", "location")}
                own["position"] = part(node, "location").get("coordinates")
                sites.setdefault(name, (place, (name,), own))
            else:
                name = as_name(node, end)
        names.append(name)
    return tuple(names)


def _nodes(points: list[Feature], linked: set[str], notes: Notes) -> list[Element]:
    """The points, named by the property that tells them apart and that the lines use most."""
    columns = {}
    for key in sorted({key for _, _, own in points for key in own}, key=_preference):
        values = [own.get(key) for _, _, own in points]
        if all(type(value) in (int, str) and str(value).strip() for value in values):
            names = list(map(str, values))
            if len(set(names)) == len(names) and (key.lower() in _NAMING or linked & set(names)):
                columns[key] = names
    naming = max(columns, key=lambda key: len(linked & set(columns[key])), default=None)
    if points:
        notes.add(f"Points are named by {shown(naming)}." if naming else "Points are numbered from 1.")
    nodes: list[Element] = []
    for index, (place, runs, own) in enumerate(points):
        rest = {key: value for key, value in own.items() if key not in (naming, "position")}
        nodes.append(
            (place, (columns[naming][index] if naming else str(index + 1),), rest | {"position": runs[0][0]})
        )
    return nodes


def _preference(key: str) -> tuple[int, str]:
    return (*_NAMING, key.lower()).index(key.lower()), key


def _links(
    lines: list[Feature], stated: list[tuple[str, ...]], nodes: list[Element], notes: Notes
) -> list[Element]:
    """The lines with their ends. Where there are no points, a node is added at each end that has no name."""
    from scipy.spatial import KDTree

    names = [name for _, (name,), _ in nodes]
    tree = KDTree([_in_space(own["position"]) for _, _, own in nodes]) if nodes else None
    added: dict[Point, str] = {}
    links: list[Element] = []
    passed: dict[str, str] = {}  # The points along a line, with its place.
    if not nodes and any(stated) and not all(stated):
        raise InputError(f"{lines[stated.index(())][0]}: other lines name their ends. Name its ends too.")
    for (place, runs, properties), ends in zip(lines, stated, strict=True):
        if not ends:
            if any(_distance(one[-1], other[0]) > _NEAR for one, other in pairwise(runs)):
                raise InputError(
                    f"{place}: its parts do not join up. Make a line of each, or name its source and target."
                )
            route = [point for run in runs for point in run]
            if tree is None:
                ends = tuple(added.setdefault(point, str(len(added) + 1)) for point in (route[0], route[-1]))
            else:
                gaps, nearest = tree.query([_in_space(point) for point in route])
                if (gap := max(gaps[0], gaps[-1])) > _NEAR:
                    raise InputError(
                        f"{place}: it ends {gap:,.1f} km from the nearest point. Add a point there, "
                        "or name its source and target."
                    )
                ends = names[nearest[0]], names[nearest[-1]]
                passed |= {names[i]: place for i in nearest[gaps <= _NEAR] if names[i] not in ends}
        links.append((place, ends, properties))
    joined = {frozenset(ends) for _, ends, _ in links}
    for name in sorted(passed.keys() - {end for ends in joined for end in ends}):
        raise InputError(
            f"{passed[name]}: it passes {shown(name)}, at which no line ends. If it stops there, cut it in "
            "two. If not, name its source and target."
        )
    for name, place in list(passed.items())[:1]:
        notes.warn(f"The line at {notes.within(place)} passes {shown(name)}, but links only its two ends.")
    if added:
        for i, j in sorted(KDTree(list(map(_in_space, added))).query_pairs(_TOUCHING)):
            if {str(i + 1), str(j + 1)} not in joined:
                raise InputError(
                    f"{notes.place}: lines end near {list(added)[i]}, but not exactly alike. Snap them "
                    "together, or add a point for each node."
                )
        notes.warn("There are no points, so the ends of lines are nodes, numbered from 1.")
        nodes += [(notes.place, (name,), {"position": point}) for point, name in added.items()]
    return links


def _in_space(point: Point) -> tuple[float, float, float]:
    """Kilometres from the centre of the Earth."""
    x, y = map(math.radians, point)
    radius = EARTH_RADIUS * math.cos(y)
    return radius * math.cos(x), radius * math.sin(x), EARTH_RADIUS * math.sin(y)


def _distance(here: Point, there: Point) -> float:
    chord = math.dist(_in_space(here), _in_space(there))
    return 2 * EARTH_RADIUS * math.asin(min(1.0, chord / (2 * EARTH_RADIUS)))
