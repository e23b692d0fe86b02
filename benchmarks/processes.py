"""Run `epivane` as a whole process, from this checkout or another, and measure its time and memory."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import psutil

HERE = Path(__file__).resolve().parents[1]


def environment(checkout: Path, cache: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(checkout.resolve()), "EPIVANE_CACHE": str(cache)}


def resident_bytes(processes: Sequence[psutil.Process]) -> int:
    """Of these and their children together. Shared libraries count once for each, so this errs high."""
    try:
        family = [each for x in processes for each in [x, *x.children(recursive=True)]]
        # Between vfork and exec, a child shows its parent's command and memory, and has none of its own.
        return sum(resident for _, resident in {(tuple(x.cmdline()), x.memory_info().rss) for x in family})
    except psutil.Error:
        return 0


def measure(
    arguments: Sequence[object], cache: Path, checkout: Path = HERE, beside: Sequence[psutil.Process] = ()
) -> dict[str, float]:
    """The memory includes the processes `beside` it, and the CPU time does not."""
    command = [sys.executable, "-P", "-m", "epivane", *map(str, arguments)]  # -P: not the working folder's package.
    began, used, peak = time.perf_counter(), _cpu_seconds(), 0
    process = psutil.Popen(command, env=environment(checkout, cache), stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, resident_bytes([process, *beside]))
        time.sleep(0.2)
    if process.returncode:
        sys.exit(process.returncode)
    return {
        "seconds": round(time.perf_counter() - began, 1),
        "cpu_seconds": round(_cpu_seconds() - used, 1),
        "peak_gb": round(peak / 1e9, 2),
    }


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
