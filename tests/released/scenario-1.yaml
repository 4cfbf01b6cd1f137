# Every key of a version 1 scenario that lists its own links.
version: 1
network:
  directed: false
  defaults: {fidelity: 0.99, swap_success: 0.8}
  nodes:
    - {name: A, label: Delft, position: [4.36, 52.01]}
    - {name: B, swap_success: 0.5, swap_fidelity: 0.995, memory: 2, operation_time: 0.0095}
    - {name: NO}
  links:
    - {source: A, target: B, length: 50, attempt_rate: 10000, efficiency: 0.5, attenuation: 0.2}
    - {source: B, target: C, capacity: 300, length: 50, fidelity: 0.98, congestion_weight: 2}
    - {source: A, target: C, capacity: 7}
    - {source: A, target: C, capacity: 3}
    - {source: C, target: NO, capacity: 0}
demands:
  - {source: Delft, target: C, min_fidelity: 0.9, max_hops: 2, rate: 100, min_rate: 1, weight: 2}
  - {source: A, target: NO}
protocol: {name: purify-and-swap, rounds: 1}
objective: max-rate
scheduler: {name: round-robin, frame: 0.5}
