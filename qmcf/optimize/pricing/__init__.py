"""Pricing: the routes that gain at given prices, and a bound on all others. `Pricing.price` is the one call.

Code outside this package uses only the names below. Inside it, `methods/` search, `oracle/` asks the
protocol, and `graph/` holds the network.
"""

from qmcf.optimize.pricing.graph.commodities import LayeredArcs
from qmcf.optimize.pricing.interface import Effort, Priced, Prices
from qmcf.optimize.pricing.oracle.answers import Oracle, on
from qmcf.optimize.pricing.oracle.lengths import Lengths
from qmcf.optimize.pricing.pricer import Pricing
from qmcf.optimize.pricing.searched import SearchedRoutes

__all__ = [
    "Effort",
    "LayeredArcs",
    "Lengths",
    "Oracle",
    "Priced",
    "Prices",
    "Pricing",
    "SearchedRoutes",
    "on",
]
