# A chain of four links, after the paper's Figure 3
#
# All three swaps must succeed, so a delivered pair costs 8 pairs on every link.
# The slowest link makes 2 pairs per second, so the optimum is 0.25.
version: 1
network:
  defaults: {swap_success: 0.5}
  links:  # capacity is in elementary pairs per second
    - {source: s, target: u, capacity: 4}
    - {source: u, target: v, capacity: 2}
    - {source: v, target: w, capacity: 6}
    - {source: w, target: e, capacity: 8}
demands:
  - {source: s, target: e}
