import pytest
from matplotlib.colors import to_hex

import qmcf


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_the_shared_link_of_figure_6_has_slots_of_a_tenth_and_a_half_second(figure_6, ax):
    assert qmcf.plot_schedule(figure_6, ax) is ax
    assert rows(ax) == ["s1 – u", "u – v", "v – w", "w – e", "s2 – w"]
    bold = [label.get_text() for label in ax.get_yticklabels() if label.get_fontweight() == "bold"]
    assert bold == ["s1 – u", "s2 – w"]

    (slots,) = [collection for collection in ax.collections if collection.get_gid() == "slots"]
    bars = zip((path.get_extents() for path in slots.get_paths()), slots.get_facecolors(), strict=True)
    shared = {to_hex(colour): tuple(box.intervalx) for box, colour in bars if box.containsy(3)}
    assert shared == {"#0072b2": pytest.approx((0, 0.1)), "#d55e00": pytest.approx((0.1, 0.6))}
    assert [text.get_text() for text in ax.texts if text.get_position()[1] == 3] == ["0.0", "1.0"]


def test_parallel_links_are_told_apart(planned, ax):
    qmcf.plot_schedule(planned([("a", "b", 2), ("b", "a", 1)], [("a", "b")]), ax)
    assert rows(ax) == ["a – b (link 0)", "b – a (link 1)"]


def test_a_long_schedule_says_that_it_is_cut(star, ax):
    qmcf.plot_schedule(star, ax)
    assert len(rows(ax)) == 40
    assert ax.get_title() == "The 40 dearest or busiest of 200 links in use"


def test_an_empty_schedule_says_so(planned, ax):
    qmcf.plot_schedule(planned([("a", "b", 0)], [("a", "b")]), ax).figure.draw_without_rendering()
    assert ax.get_title() == "No link is in use"
