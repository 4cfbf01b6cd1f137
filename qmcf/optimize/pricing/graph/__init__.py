"""The network as pricing searches it: layered by hops, and by shortest paths."""
