# What key can four cities on SURFnet share, on memories that block and decay?
#
# Amsterdam, Den Haag, Rotterdam and Utrecht each want secret key with the other
# three, and the poorest pair is to get as many bits per second as it can, over
# routes of at most three links.
#
# The hardware figures are illustrative: they describe no device. Put in your own.
#
# Nodes, links and positions: "Surfnet" in the Internet Topology Zoo (Knight et
# al., IEEE JSAC 29(9), 2011), under CC BY 4.0,
# https://creativecommons.org/licenses/by/4.0/. Changed here: only the west of
# the network is kept, and parallel links are one link.
version: 1
network:
  origin: Surfnet, in the Internet Topology Zoo
  credit: Knight et al., IEEE JSAC 29(9), 2011, under CC BY 4.0; only its west, with illustrative hardware
  detour: 1.3  # a fibre's length over the great circle
  defaults:
    attempt_rate: 50000  # per second, over all of a link's qubits
    efficiency: 0.1
    fidelity: 0.99
    qubits: 4  # at each end of each link
    swap_success: 0.9
    coherence_time: 0.2  # seconds
  nodes:  # position is longitude, latitude
    - {name: Amsterdam, position: [4.88969, 52.37403]}
    - {name: Haarlem, position: [4.63683, 52.38084]}
    - {name: Houten, position: [5.16806, 52.02833]}
    - {name: Gouda, position: [4.70833, 52.01667]}
    - {name: Nieuwegen, position: [5.08056, 52.02917]}
    - {name: Dordrecht, position: [4.67361, 51.81]}
    - {name: Utrecht, position: [5.12222, 52.09083]}
    - {name: Breukelen, position: [5.00139, 52.17417]}
    - {name: Leiden, position: [4.49306, 52.15833]}
    - {name: Oegstgeest, position: [4.46944, 52.18]}
    - {name: Lisse, position: [4.55694, 52.26]}
    - {name: Schiphol-Rijk, position: [4.75, 52.3]}
    - {name: Hilversum, position: [5.17639, 52.22333]}
    - {name: Rotterdam, position: [4.47917, 51.9225]}
    - {name: Delft, position: [4.35556, 52.00667]}
    - {name: Den Haag, position: [4.29861, 52.07667]}
  links:
    - {source: Amsterdam, target: Utrecht}
    - {source: Amsterdam, target: Breukelen}
    - {source: Amsterdam, target: Leiden}
    - {source: Amsterdam, target: Schiphol-Rijk}
    - {source: Amsterdam, target: Hilversum}
    - {source: Amsterdam, target: Delft}
    - {source: Haarlem, target: Leiden}
    - {source: Houten, target: Utrecht}
    - {source: Gouda, target: Utrecht}
    - {source: Gouda, target: Rotterdam}
    - {source: Nieuwegen, target: Utrecht}
    - {source: Dordrecht, target: Rotterdam}
    - {source: Utrecht, target: Breukelen}
    - {source: Utrecht, target: Hilversum}
    - {source: Utrecht, target: Delft}
    - {source: Leiden, target: Oegstgeest}
    - {source: Leiden, target: Delft}
    - {source: Leiden, target: Den Haag}
    - {source: Oegstgeest, target: Lisse}
    - {source: Lisse, target: Schiphol-Rijk}
    - {source: Rotterdam, target: Delft}
    - {source: Delft, target: Den Haag}
demands:
  - {source: Amsterdam, target: Den Haag, max_hops: 3}
  - {source: Amsterdam, target: Rotterdam, max_hops: 3}
  - {source: Amsterdam, target: Utrecht, max_hops: 3}
  - {source: Den Haag, target: Rotterdam, max_hops: 3}
  - {source: Den Haag, target: Utrecht, max_hops: 3}
  - {source: Rotterdam, target: Utrecht, max_hops: 3}
protocol: nested-swap
objective: secret-key:fairness=max-min
