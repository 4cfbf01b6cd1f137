import pytest
from matplotlib.figure import Figure

import qmcf


@pytest.fixture(scope="session")
def surfnet():
    return qmcf.solve(qmcf.load("surfnet"))


@pytest.fixture(scope="session")
def figure_6():
    """Demands of 0.25 and 5 pairs per second, which share the fourth link."""
    return qmcf.solve(qmcf.load("figure-6"))


@pytest.fixture(scope="session")
def planned():
    """Solves a network given as tuples of the arguments of `Link` and `Demand`."""

    def planned(links, demands, nodes=(), **components):
        network = qmcf.Network([qmcf.Link(*link) for link in links], nodes)
        return qmcf.solve(qmcf.Scenario(network, [qmcf.Demand(*ends) for ends in demands]), **components)

    return planned


@pytest.fixture(scope="session")
def star(planned):
    """200 demands with a link each, whose capacities are 1 to 200."""
    spokes = range(1, 201)
    return planned([("hub", f"n{n}", n) for n in spokes], [("hub", f"n{n}") for n in spokes])


@pytest.fixture
def ax():
    """At 72 dots per inch, so that a pixel is a point."""
    return Figure(figsize=(7, 8.4), dpi=72, layout="constrained").add_subplot()
