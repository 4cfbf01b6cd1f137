"""Compare qmcf with brute force on many seeded cases: python -m tests.benchmarks.soak KIND [COUNT [FIRST]]

KIND is `generated`, for generated components, `shipped`, `trees`, for the pricing of long trees of swaps,
`goals`, for those that people write, `units`, for random objectives on numbers of any size, or `designs`.
"""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.designs.trials import design_trial
from tests.generated.goals import goal_trial
from tests.generated.trees import tree_trial
from tests.generated.trials import generated_trial
from tests.generated.units import unit_trial
from tests.trials import numbered_trial

KINDS = {
    "designs": (design_trial, 4000),
    "generated": (generated_trial, 20_000),
    "goals": (goal_trial, 3200),
    "shipped": (numbered_trial, 5040),
    "trees": (tree_trial, 20_000),
    "units": (unit_trial, 2_000),
}


def outcome(trial, number):
    try:
        with warnings.catch_warnings(action="error"):
            status = trial(number)
    except Exception as error:
        status = f"FAULT {type(error).__name__}: {error}"
    if status not in ("optimal", "infeasible", "skipped", "bounded"):
        print(f"{trial.__name__}({number}): {status}", flush=True)
    return status.split()[0]


def main(kind, count=None, first=0):
    trial, usual = KINDS[kind]
    numbers = range(int(first), int(first) + int(count or usual))
    with ProcessPoolExecutor() as pool:
        counts = Counter(pool.map(partial(outcome, trial), numbers, chunksize=10))
    print(dict(counts))
    return "FAULT" in counts


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
