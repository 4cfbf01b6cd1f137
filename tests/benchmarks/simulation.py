"""The simulator's speed and peak memory, at two durations: `python tests/benchmarks/simulation.py`."""

import time
import tracemalloc

import attrs

import qmcf


def cases():
    """A name, a plan, a cutoff, and the shorter of the two durations."""
    surfnet = qmcf.load("surfnet")
    yield "surfnet", qmcf.solve(surfnet), None, 400
    yield "  interleaved", qmcf.solve(surfnet, scheduler="interleaved"), None, 400
    yield "  sequential-swap", qmcf.solve(surfnet, protocol="sequential-swap"), None, 400
    nested = qmcf.solve(surfnet, protocol="nested-swap", scheduler="interleaved")
    yield "  nested-swap, cutoff", nested, 0.05, 400
    purified = qmcf.solve(surfnet.with_values(min_fidelity=0.97), protocol="purify-and-swap")
    yield "  purify-and-swap", purified, None, 600

    fast = surfnet.with_values(capacity=1e6)
    yield "MHz, frame of 100 s", qmcf.solve(fast, scheduler="round-robin:frame=100"), None, 0.1
    chain = qmcf.solve(qmcf.load("figure-3").with_values(capacity=1e6), protocol="sequential-swap")
    mistaken = attrs.evolve(chain, scenario=chain.scenario.with_values(swap_success=0.9))
    yield "MHz, growing queues", mistaken, None, 2


def measure(plan, cutoff, seconds):
    """The pairs made, the seconds of wall time and of CPU time, and the peak bytes of a second run."""
    wall, cpu = time.perf_counter(), time.process_time()
    pairs = qmcf.simulate(plan, seconds=seconds, cutoff=cutoff).elementary_pairs
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    tracemalloc.start()
    qmcf.simulate(plan, seconds=seconds, cutoff=cutoff)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return pairs, wall, cpu, peak


def main():
    print(f"{'case':<22}{'seconds':>8}{'pairs':>12}{'M/s of wall':>13}{'M/s of CPU':>12}{'peak MiB':>10}")
    for name, plan, cutoff, short in cases():
        for seconds in (short, 10 * short):
            pairs, wall, cpu, peak = measure(plan, cutoff, seconds)
            speeds = f"{pairs / wall / 1e6:>13.1f}{pairs / cpu / 1e6:>12.1f}"
            print(f"{name:<22}{seconds:>8g}{pairs:>12,}{speeds}{peak / 2**20:>10.1f}", flush=True)


if __name__ == "__main__":
    main()
