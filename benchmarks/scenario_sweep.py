"""Time `epivane scenario` as a whole process: a sweep of 11 values over 1,000 draws and 365 days.

python benchmarks/scenario_sweep.py FIT_DIR [FIT_DIR ...]

The first run of each fills the cache, and is not counted.
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SWEEP = f"""
[[scenario]]
name = "measures"
scale = {{ beta = {[step / 10 for step in range(11)]} }}
"""


def seconds(fit: Path, folder: Path) -> float:
    command = ["scenario", fit, folder / "sweep.toml", "--horizon", "365", "--draws", "1000", "--out", folder / "out"]
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "epivane", *map(str, command)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fits", nargs="+", type=Path, help="Saved fits of daily data, by a model that has beta.")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "sweep.toml").write_text(SWEEP)
        for fit in arguments.fits:
            first, *warm = (seconds(fit, folder) for _ in range(arguments.runs + 1))
            print(f"{fit}: first run {first:.1f} s, warm {statistics.median(warm):.1f} s")
    print(f"Most memory: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024:.0f} MiB")


if __name__ == "__main__":
    main()
