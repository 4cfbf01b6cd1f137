"""The speed of `simulate --hardware`: python -m tests.benchmarks.hardware"""

import time
import warnings

import qmcf
from tests.cases import line

HARDWARE = {"qubits": 4, "coherence_time": 0.5}


def cases():
    chain = line(*[2e4] * 4, length=10, fidelity=0.99, **HARDWARE, attempt_rate=8e4)
    yield (
        "four links, nested-swap, handshake",
        qmcf.solve(chain, protocol="nested-swap", ideal=True),
        {"handshake": True},
    )
    yield "four links, asap, cutoff", qmcf.solve(chain, ideal=True), {"asap": True, "cutoff": 0.001}
    noisy = chain.with_values(min_fidelity=0.98)
    yield (
        "four links, purify-anywhere",
        qmcf.solve(noisy, protocol="purify-anywhere:link_rounds=1", ideal=True),
        {},
    )
    surfnet = (
        qmcf.load("surfnet").with_random_demands(50).with_values(**HARDWARE | {"qubits": 32}, max_hops=8)
    )
    yield (
        "SURFnet, 50 demands, max-min-fair",
        qmcf.solve(surfnet, protocol="nested-swap", objective="max-min-fair", ideal=True),
        {},
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, plan, options in cases():
        first = qmcf.simulate(plan, hardware=True, **options)  # It also loads the kernel.
        seconds = 1e7 / sum(own.pairs_made / own.seconds for own in first.demands if own.seconds)
        start = time.process_time()
        pairs = qmcf.simulate(plan, hardware=True, seconds=seconds, **options).elementary_pairs
        print(f"| {name} | {round(pairs / (time.process_time() - start), -5):,.0f} |", flush=True)
