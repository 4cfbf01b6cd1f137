"""The paper's Table I as printed, unpruned: a reference for tests, and the benchmark's yardstick."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog


def table_one(scenario):
    """The most total rate on an undirected network of one swap success, where each demand has `max_hops`.

    A commodity is a demand and a number of hops. Its variables are elementary pairs per second, one for
    each direction of each link in each layer.
    """
    nodes, links = scenario.network.nodes, scenario.network.links
    index = {node.name: number for number, node in enumerate(nodes)}
    layers = max(demand.max_hops for demand in scenario.demands)
    identity = sp.eye_array(len(nodes), format="csc")
    one, other = (identity[:, [index[getattr(link, end)] for link in links]] for end in ("source", "target"))
    leaving = sp.kron(sp.eye_array(layers + 1, layers), sp.hstack([one, other]), format="csr")
    entering = sp.kron(sp.eye_array(layers + 1, layers, k=-1), sp.hstack([other, one]), format="csr")

    delivered, conserved = [], []
    for demand in scenario.demands:
        for hops in range(1, demand.max_hops + 1):
            first, last = index[demand.source], hops * len(nodes) + index[demand.target]
            delivered.append(leaving[[first]].toarray()[0] * nodes[0].swap_success ** (hops - 1))
            conserved.append((entering - leaving)[np.delete(np.arange(leaving.shape[0]), [first, last])])
    balance = sp.block_diag(conserved)
    loads = sp.kron(np.ones((1, 2 * layers * len(delivered))), sp.eye_array(len(links)), format="csr")
    capacities, zeros = [link.capacity for link in links], np.zeros(balance.shape[0])
    return -linprog(-np.concatenate(delivered), loads, capacities, balance, zeros, method="highs").fun
