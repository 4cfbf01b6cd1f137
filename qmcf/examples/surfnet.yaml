# The paper's example: four demands on SURFnet, the Dutch research network
#
# The optimum is 18.140625 pairs per second. The third demand goes unserved,
# as its shortest route has 9 hops.
#
# Nodes, links, cities and positions: "Surfnet" in the Internet Topology Zoo
# (Knight et al., IEEE JSAC 29(9), 2011), under CC BY 4.0,
# https://creativecommons.org/licenses/by/4.0/. Changed here, as in the paper:
# nodes are numbered from 1, and parallel links are one link.
#
# Capacities and demands: K. Chakraborty, D. Elkouss, B. Rijsman and S. Wehner,
# "Entanglement Distribution in a Quantum Network, a Multi-Commodity Flow-Based
# Approach" (2020), Figure 5. The capacities are not measurements: they are
# random, recomputed from the seed that the authors published.
version: 1
network:
  origin: Surfnet, in the Internet Topology Zoo
  credit: Knight et al., IEEE JSAC 29(9), 2011, under CC BY 4.0; renumbered, with the capacities of Chakraborty et al., 2020
  defaults: {fidelity: 0.9925, swap_success: 0.5}
  nodes:  # position is longitude, latitude
    - {name: "1", label: Westerbork, position: [6.60833, 52.85]}
    - {name: "2", label: Dwingeloo, position: [6.36944, 52.83417]}
    - {name: "3", label: Groningen, position: [6.56667, 53.21917]}
    - {name: "4", label: Assen, position: [6.5625, 52.99667]}
    - {name: "5", label: Alkmaar, position: [4.74861, 52.63167]}
    - {name: "6", label: Lelystad, position: [5.475, 52.50833]}
    - {name: "7", label: Leeuwarden, position: [5.80859, 53.20139]}
    - {name: "8", label: Den Helder, position: [4.75933, 52.95988]}
    - {name: "9", label: Amsterdam, position: [4.88969, 52.37403]}
    - {name: "10", label: Haarlem, position: [4.63683, 52.38084]}
    - {name: "11", label: Oss, position: [5.51806, 51.765]}
    - {name: "12", label: Den Bosch, position: [5.30417, 51.69917]}
    - {name: "13", label: Houten, position: [5.16806, 52.02833]}
    - {name: "14", label: Wageningen, position: [5.66667, 51.97]}
    - {name: "15", label: Nijmegen, position: [5.85278, 51.8425]}
    - {name: "16", label: Venlo, position: [6.16806, 51.37]}
    - {name: "17", label: Heerlen, position: [5.98154, 50.88365]}
    - {name: "18", label: Maastricht, position: [5.68889, 50.84833]}
    - {name: "19", label: Maasbracht, position: [5.88627, 51.13929]}
    - {name: "20", label: Eindhoven, position: [5.47778, 51.44083]}
    - {name: "21", label: Yerseke, position: [4.05, 51.4925]}
    - {name: "22", label: Vlissingen, position: [3.57361, 51.4425]}
    - {name: "23", label: Gouda, position: [4.70833, 52.01667]}
    - {name: "24", label: Nieuwegen, position: [5.08056, 52.02917]}
    - {name: "25", label: Tilburg, position: [5.0913, 51.55551]}
    - {name: "26", label: Dordrecht, position: [4.67361, 51.81]}
    - {name: "27", label: Bergen op Zoom, position: [4.29167, 51.495]}
    - {name: "28", label: Breda, position: [4.77596, 51.58656]}
    - {name: "29", label: Middelburg, position: [3.61389, 51.5]}
    - {name: "30", label: Zierikzee, position: [3.91944, 51.65]}
    - {name: "31", label: Utrecht, position: [5.12222, 52.09083]}
    - {name: "32", label: Breukelen, position: [5.00139, 52.17417]}
    - {name: "33", label: Leiden, position: [4.49306, 52.15833]}
    - {name: "34", label: Oegstgeest, position: [4.46944, 52.18]}
    - {name: "35", label: Lisse, position: [4.55694, 52.26]}
    - {name: "36", label: Schiphol-Rijk, position: [4.75, 52.3]}
    - {name: "37", label: Hilversum, position: [5.17639, 52.22333]}
    - {name: "38", label: Rotterdam, position: [4.47917, 51.9225]}
    - {name: "39", label: Delft, position: [4.35556, 52.00667]}
    - {name: "40", label: Den Haag, position: [4.29861, 52.07667]}
    - {name: "41", label: Emmen, position: [6.90694, 52.77917]}
    - {name: "42", label: Winschoten, position: [7.03472, 53.14417]}
    - {name: "43", label: Arnhem, position: [5.91111, 51.98]}
    - {name: "44", label: Apeldoorn, position: [5.96944, 52.21]}
    - {name: "45", label: Zutphen, position: [6.20139, 52.13833]}
    - {name: "46", label: Enschede, position: [6.89583, 52.21833]}
    - {name: "47", label: Deventer, position: [6.16389, 52.255]}
    - {name: "48", label: Zwolle, position: [6.09444, 52.5125]}
    - {name: "49", label: Meppel, position: [6.19444, 52.69583]}
    - {name: "50", label: Hoogeveen, position: [6.47639, 52.7225]}
  links:  # capacity is in elementary pairs per second
    - {source: "1", target: "2", capacity: 69}
    - {source: "2", target: "4", capacity: 392}
    - {source: "2", target: "9", capacity: 292}
    - {source: "3", target: "4", capacity: 61}
    - {source: "3", target: "7", capacity: 254}
    - {source: "3", target: "42", capacity: 33}
    - {source: "4", target: "50", capacity: 390}
    - {source: "5", target: "8", capacity: 334}
    - {source: "5", target: "9", capacity: 231}
    - {source: "5", target: "10", capacity: 242}
    - {source: "6", target: "9", capacity: 195}
    - {source: "6", target: "48", capacity: 108}
    - {source: "7", target: "8", capacity: 49}
    - {source: "9", target: "31", capacity: 391}
    - {source: "9", target: "32", capacity: 393}
    - {source: "9", target: "33", capacity: 250}
    - {source: "9", target: "36", capacity: 15}
    - {source: "9", target: "37", capacity: 312}
    - {source: "9", target: "39", capacity: 200}
    - {source: "9", target: "48", capacity: 222}
    - {source: "10", target: "33", capacity: 2}
    - {source: "11", target: "12", capacity: 357}
    - {source: "12", target: "20", capacity: 229}
    - {source: "12", target: "24", capacity: 137}
    - {source: "13", target: "31", capacity: 118}
    - {source: "14", target: "15", capacity: 303}
    - {source: "14", target: "31", capacity: 53}
    - {source: "15", target: "16", capacity: 16}
    - {source: "15", target: "43", capacity: 163}
    - {source: "15", target: "46", capacity: 12}
    - {source: "16", target: "17", capacity: 14}
    - {source: "17", target: "18", capacity: 278}
    - {source: "18", target: "19", capacity: 5}
    - {source: "19", target: "20", capacity: 196}
    - {source: "20", target: "25", capacity: 352}
    - {source: "20", target: "31", capacity: 111}
    - {source: "21", target: "22", capacity: 372}
    - {source: "21", target: "27", capacity: 217}
    - {source: "22", target: "29", capacity: 15}
    - {source: "23", target: "31", capacity: 114}
    - {source: "23", target: "38", capacity: 271}
    - {source: "24", target: "31", capacity: 392}
    - {source: "25", target: "28", capacity: 225}
    - {source: "26", target: "28", capacity: 254}
    - {source: "26", target: "38", capacity: 284}
    - {source: "27", target: "28", capacity: 177}
    - {source: "27", target: "30", capacity: 119}
    - {source: "29", target: "30", capacity: 347}
    - {source: "31", target: "32", capacity: 236}
    - {source: "31", target: "37", capacity: 113}
    - {source: "31", target: "39", capacity: 390}
    - {source: "33", target: "34", capacity: 149}
    - {source: "33", target: "39", capacity: 12}
    - {source: "33", target: "40", capacity: 214}
    - {source: "34", target: "35", capacity: 285}
    - {source: "35", target: "36", capacity: 329}
    - {source: "38", target: "39", capacity: 96}
    - {source: "39", target: "40", capacity: 323}
    - {source: "41", target: "42", capacity: 371}
    - {source: "41", target: "50", capacity: 152}
    - {source: "43", target: "45", capacity: 62}
    - {source: "43", target: "47", capacity: 381}
    - {source: "44", target: "45", capacity: 171}
    - {source: "44", target: "47", capacity: 370}
    - {source: "46", target: "48", capacity: 365}
    - {source: "47", target: "48", capacity: 257}
    - {source: "48", target: "49", capacity: 217}
    - {source: "49", target: "50", capacity: 260}
demands:
  - {source: "45", target: "40", max_hops: 7}  # Zutphen to Den Haag
  - {source: "21", target: "13", max_hops: 6}  # Yerseke to Houten
  - {source: "30", target: "50", max_hops: 7}  # Zierikzee to Hoogeveen
  - {source: "38", target: "15", max_hops: 8}  # Rotterdam to Nijmegen
