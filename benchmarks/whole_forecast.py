"""Time `epivane forecast` as a whole process, with an empty cache and then a warm one, and watch its memory.

python benchmarks/whole_forecast.py senegal_ministry.csv
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import epivane as ev


def resident_bytes(process: psutil.Process) -> int:
    """Of the command and its workers together. Shared libraries count once for each, so this errs high."""
    try:
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    except psutil.Error:
        return 0


def measure(arguments: list[str], scratch: Path) -> dict[str, float]:
    command = [sys.executable, "-m", "epivane", "forecast", *arguments, "--out", str(scratch / "out")]
    began, peak = time.perf_counter(), 0
    environment = os.environ | {"EPIVANE_CACHE": str(scratch / "cache")}
    process = psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, resident_bytes(process))
        time.sleep(0.2)
    seconds = time.perf_counter() - began
    if process.returncode:
        sys.exit(process.returncode)
    return {"seconds": round(seconds, 1), "peak_gb": round(peak / 1e9, 2), **ev.load(scratch / "out").fit.diagnostics}


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    hubei, senegal = ["--example", "hubei"], [sys.argv[1], "--population", "16743927", "--horizon", "28"]
    with tempfile.TemporaryDirectory() as folder:
        for run, arguments in (
            ("hubei, cold", hubei),
            ("hubei, warm", hubei),
            ("senegal", senegal),
            ("senegal, warm", senegal),
        ):
            print(json.dumps({"run": run, **measure(arguments, Path(folder))}), flush=True)
