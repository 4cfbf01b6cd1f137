"""Planning for memories that block and decay.

Routes on lanes of their own do not disturb each other, so the problem falls in three:

1. A route's figures come from simulation (`sampling`). `search` looks for good paths, picks, lanes and
cutoffs. 2. A phase is an integer packing of routes into the links' qubits and the nodes' memories
(`packing`). 3. The plan mixes phases by their shares of time (`mixing`). That is convex, so any objective
works, and its
   marginal values weigh the next search and packing.

`planner` runs the three in turn, and `finish` measures the result afresh.
"""
