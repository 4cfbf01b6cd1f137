"""Compare qmcf with brute force on many seeded scenarios: python -m tests.benchmarks.soak [COUNT [FIRST]]"""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.trials import CASES, numbered_trial


def outcome(number):
    try:
        with warnings.catch_warnings(action="error"):
            status = numbered_trial(number)
    except Exception as error:
        status = f"FAULT {type(error).__name__}: {error}"
    if status not in ("optimal", "infeasible"):
        print(f"numbered_trial({number}), {CASES[number % len(CASES)]}: {status}", flush=True)
    return status.split()[0]


def main(count=5040, first=0):
    with ProcessPoolExecutor() as pool:
        counts = Counter(pool.map(outcome, range(first, first + count), chunksize=10))
    print(dict(counts))
    return "FAULT" in counts


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
