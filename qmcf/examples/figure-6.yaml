# Two demands that take turns on one link, after the paper's Figure 6
#
# The link from w to e serves s1 for 0.1 s and s2 for 0.5 s of each second.
# They get 0.25 and 5 pairs per second, so the optimum is 5.25.
version: 1
network:
  defaults: {swap_success: 0.5}
  links:  # capacity is in elementary pairs per second
    - {source: s1, target: u, capacity: 2}
    - {source: u, target: v, capacity: 20}
    - {source: v, target: w, capacity: 20}
    - {source: w, target: e, capacity: 20}
    - {source: s2, target: w, capacity: 10}
demands:
  - {source: s1, target: e}
  - {source: s2, target: e}
