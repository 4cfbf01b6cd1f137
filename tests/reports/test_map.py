import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import qmcf

BLUE, VERMILION = "#0072b2", "#d55e00"  # Okabe and Ito's


def layer(ax, name):
    (found,) = [collection for collection in ax.collections if collection.get_gid() == name]
    return found


def lines(ax, name):
    """The ends, colour, width and sideways offset of each line."""
    drawn = layer(ax, name)
    ends = [{tuple(point.round(6)) for point in segment} for segment in drawn.get_segments()]
    colours = itertools.cycle(map(to_hex, drawn.get_colors()))
    return list(zip(ends, colours, drawn.get_linewidths(), drawn.get_offsets(), strict=False))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts() if text.get_text()]


def placed(**positions):
    return [qmcf.Node(name, position=position) for name, position in positions.items()]


def test_demands_that_share_a_link_lie_side_by_side_with_widths_by_rate(planned, ax):
    links = [("a", "m", 2), ("b", "m", 8), ("m", "z", 100)]
    plan = planned(links, [("a", "z"), ("b", "z")], placed(a=(0, 1), b=(0, -1), m=(1, 0), z=(2, 0)))
    assert qmcf.plot_map(plan, ax) is ax

    slow, fast = [line[1:] for line in lines(ax, "routes") if line[0] == {(1, 0), (2, 0)}]
    assert (slow[0], fast[0]) == (BLUE, VERMILION)
    assert fast[1] == pytest.approx(2 * slow[1])  # Four times the rate.
    along, across = abs(fast[2] - slow[2])
    assert along == pytest.approx(0)
    assert across >= (fast[1] + slow[1]) / 2
    assert legend(ax)[:2] == ["a → z, 1 pairs/s", "b → z, 4 pairs/s"]

    limiting = [ends for ends, *_ in lines(ax, "limiting-links")]
    assert sorted(map(sorted, limiting)) == [[(0, -1), (1, 0)], [(0, 1), (1, 0)]]


def test_parallel_links_each_have_a_lane(planned, ax):
    plan = planned([("a", "b", 4), ("b", "a", 1), ("a", "b", 0)], [("a", "b")], placed(a=(0, 0), b=(1, 0)))
    qmcf.plot_map(plan, ax)
    lanes = sorted(
        (offset[1], width) for *_, width, offset in lines(ax, "routes") + lines(ax, "unused-links")
    )
    assert len(lanes) == 3
    assert all(
        y + width / 2 < next_y - next_width / 2
        for (y, width), (next_y, next_width) in itertools.pairwise(lanes)
    )


def test_the_cities_of_surfnet_are_named_clear_of_other_names_and_of_nodes(surfnet, ax):
    qmcf.plot_map(surfnet, ax).figure.draw_without_rendering()
    nodes = surfnet.scenario.network.nodes
    boxes = {text.get_text(): text.get_window_extent() for text in ax.texts if text.get_text()}
    unnamed = {node.name for node in nodes if node.label not in boxes}
    assert len(unnamed) <= 2  # It depends on which of the optimal plans this is.
    assert not any(unnamed.intersection(route.nodes) for route in surfnet.routes)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes.values(), 2))
    centres = ax.transData.transform([node.position for node in nodes])
    assert not any(box.padded(1).count_contains(centres) for box in boxes.values())
    assert "Zierikzee → Hoogeveen, unserved" in legend(ax)


def test_the_scale_bar_measures_distances_in_every_direction(surfnet, ax):
    qmcf.plot_map(surfnet, ax).figure.draw_without_rendering()

    def drawn_length(ends):
        return np.linalg.norm(np.diff(ax.transData.transform(ends), axis=0))

    km_per_point = 50 / drawn_length(ax.lines[0].get_xydata())
    for cities, km in ((("Den Haag", "Enschede"), 178), (("Maastricht", "Groningen"), 270)):
        ends = [surfnet.scenario.network.node(city).position for city in cities]
        assert drawn_length(ends) * km_per_point == pytest.approx(km, rel=0.02)


def test_a_limiting_memory_and_a_guessed_position_are_marked(planned, ax):
    hub = qmcf.Node("m", position=(1, 0), memory=0.001)
    links = [("a", "m", 100, 1, 10), ("m", "z", 100, 1, 10)]
    qmcf.plot_map(planned(links, [("a", "z")], [hub, *placed(a=(0, 0))]), ax)
    assert layer(ax, "limiting-memories").get_offsets().tolist() == [[1, 0]]
    assert {"Limiting memory", "Position unknown"} <= set(legend(ax))


def test_a_large_plan_singles_out_its_fastest_demands(star, ax):
    qmcf.plot_map(star, ax)
    assert legend(ax)[:9] == [
        *(f"hub → n{n}, {n} pairs/s" for n in range(193, 201)),
        f"192 other demands, {sum(range(193))} pairs/s",
    ]
    assert len({colour for _, colour, *_ in lines(ax, "routes")}) == 9
    assert {text.get_text() for text in ax.texts} - {""} == {"hub", *(f"n{n}" for n in range(193, 201))}
    assert len(lines(ax, "limiting-links")) == 50
    assert "Limiting link (50 dearest)" in legend(ax)


def test_a_plan_with_no_routes_shows_its_network(planned, ax):
    qmcf.plot_map(planned([("a", "b", 0)], [("a", "b")]), ax)
    assert legend(ax) == ["a → b, unserved", "Unused link", "End of a demand"]
    assert sorted(text.get_text() for text in ax.texts) == ["a", "b"]


def test_maps_can_share_their_axes(figure_6):
    figure = Figure(layout="constrained")
    left, right = (qmcf.plot_map(figure_6, ax) for ax in figure.subplots(1, 2, sharex=True, sharey=True))
    figure.draw_without_rendering()
    assert left.get_xlim() == right.get_xlim()


@pytest.mark.parametrize("plot", ["plot_map", "plot_schedule"])
def test_without_axes_a_plot_makes_a_figure_that_pyplot_shows(figure_6, plot):
    plt.switch_backend("agg")
    with plt.rc_context({"text.usetex": True}):  # Names must never reach TeX, which may not be there.
        ax = getattr(qmcf, plot)(figure_6)
    assert ax.figure is plt.gcf()
    plt.close(ax.figure)
    assert not any(
        text.get_usetex() for text in [*ax.texts, *ax.get_yticklabels(), *ax.get_legend().get_texts()]
    )
