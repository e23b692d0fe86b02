"""Time and peak memory of `epivane data` on a long CSV file, beside one a tenth of its size.

usage: python benchmarks/reading.py [--rows 3000000]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

DAYS = 1000


def write_file(path: Path, rows: int) -> None:
    """Daily cases and a running total of deaths, with a correction in about one row in 2,000."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv

    rng, places = np.random.default_rng(1), rows // DAYS
    mean = rng.lognormal(4, 1.5, (places, 1)) * (1.1 + np.sin(np.arange(DAYS) / 40 + rng.uniform(0, 6, (places, 1))))
    deaths = rng.poisson(mean / 50) - 3 * (rng.random(mean.shape) < 0.0005)
    table = {
        "date": np.tile(np.datetime64("2020-01-01") + np.arange(DAYS), places),
        "location": np.repeat([f"District {place}" for place in range(places)], DAYS),
        "cases": rng.poisson(mean).ravel(),
        "total_deaths": deaths.cumsum(axis=1).clip(0).ravel(),
    }
    pyarrow.csv.write_csv(pa.table(table), path)


def measure(path: Path) -> tuple[float, float]:
    """The seconds and peak gigabytes of the whole process, printing included."""
    started = time.perf_counter()
    command = [sys.executable, "-c", "from epivane.cli import main; main()", "data", str(path)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"epivane data failed on {path}")
    return time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=3_000_000)
    largest = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        print("rows,megabytes,seconds,peak_gigabytes")
        for rows in (largest // 10, largest):
            path = Path(folder) / f"{rows}.csv"
            # In a process of its own, because a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write_file, path, rows).result()
            seconds, gigabytes = measure(path)
            print(f"{rows},{path.stat().st_size / 1e6:.0f},{seconds:.1f},{gigabytes:.2f}")
