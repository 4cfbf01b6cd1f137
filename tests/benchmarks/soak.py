"""Compare qmcf with brute force on many seeded scenarios: python -m tests.benchmarks.soak [COUNT [FIRST]]"""

import itertools
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.trials import FORMULATIONS, OBJECTIVES, PROTOCOLS, trial

CASES = [
    case
    for case in itertools.product(PROTOCOLS, OBJECTIVES, FORMULATIONS, (False, True), (False, True))
    if not (case[2] == "layered" and case[3])
]


def outcome(seed):
    *names, mixed, wide = CASES[seed % len(CASES)]
    try:
        with warnings.catch_warnings(action="error"):
            status = trial(seed, *names, mixed=mixed, wide=wide)
    except Exception as error:
        status = f"FAULT {type(error).__name__}: {error}"
    if status not in ("optimal", "infeasible"):
        print(f"trial({seed}, {', '.join(map(repr, names))}, {mixed=}, {wide=}): {status}", flush=True)
    return status.split()[0]


def main(count=5040, first=0):
    with ProcessPoolExecutor() as pool:
        counts = Counter(pool.map(outcome, range(first, first + count), chunksize=10))
    print(dict(counts))
    return "FAULT" in counts


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
