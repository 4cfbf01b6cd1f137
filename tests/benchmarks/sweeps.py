"""How much faster two cores sweep than one: `python tests/benchmarks/sweeps.py`.

Times the whole command, start-up included, for 1,000 solves on SURFnet. Exits 1 if the rows differ
or two cores are less than 1.6 times as fast.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

SWEEP = "sweep surfnet --vary swap-success=0.55:1:0.05 --trials 100"
TARGET = 1.6


def timed(jobs, folder):
    """The seconds that the sweep takes, and its rows."""
    file = Path(folder, f"{jobs}.csv")
    command = [sys.executable, "-m", "qmcf", *SWEEP.split(), "--jobs", str(jobs), "-o", file]
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    seconds = time.perf_counter() - start
    rows = file.read_text("utf-8").splitlines()[1:]
    print(f"--jobs {jobs}: {len(rows):,} solves in {seconds:.1f} s", flush=True)
    return seconds, rows


def main():
    print(f"qmcf {SWEEP}")
    with tempfile.TemporaryDirectory() as folder:
        (one, rows), (two, other_rows) = timed(1, folder), timed(2, folder)
    print(
        f"speed-up {one / two:.2f} (target {TARGET}); rows {'identical' if rows == other_rows else 'DIFFER'}"
    )
    return 0 if rows == other_rows and one / two >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
