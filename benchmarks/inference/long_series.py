"""The default fit, by NUTS, to all the cases and deaths of countries drawn at random.

usage: python benchmarks/inference/long_series.py FOLDER [--per day|week] [--countries 20] [--seed 1] [--name COUNTRY]
FOLDER holds Johns Hopkins' time_series_covid19_*_global.csv. To measure another checkout, put it on PYTHONPATH.
A fit that is still running after ten minutes is stopped, and counts as not converged.
"""

import argparse
import json
import signal
import time
from pathlib import Path

import numpy as np
import pandas as pd

import epivane as ev

MOST_SECONDS = 600


class OutOfTime(BaseException):
    """Like an interrupt, it passes every handler of errors."""


def stop(*_):
    raise OutOfTime


def measure(counts, country):
    began, used = time.perf_counter(), time.process_time()
    fit = ev.fit(counts.select(country), method="nuts", progress=False)
    return {
        "country": country,
        "seconds": round(time.perf_counter() - began, 1),
        "cpu_seconds": round(time.process_time() - used, 1),
        "converged": fit.converged,
        "retried": any("run again" in note for note in fit.run["notes"]),
        **{name: round(value, 4) for name, value in fit.diagnostics.items()},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--per", default="week")
    parser.add_argument("--countries", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--name", action="append")
    asked = parser.parse_args()
    counts = ev.read(sorted(asked.folder.glob("time_series_covid19_*_global.csv")), per=asked.per)
    drawn = np.random.default_rng(asked.seed).choice(counts.locations, asked.countries, replace=False).tolist()
    measure(counts.known_at(counts.start + pd.Timedelta(days=220)), "Italy")  # Fills the compile cache.
    signal.signal(signal.SIGALRM, stop)
    rows = []
    for country in asked.name or drawn:
        signal.alarm(MOST_SECONDS)
        try:
            rows.append(measure(counts, country))
        except OutOfTime:
            rows.append({"country": country, "seconds": MOST_SECONDS, "converged": False, "error": "stopped"})
        except ev.InputError as error:
            rows.append({"country": country, "converged": False, "error": str(error)})
        signal.alarm(0)
        print(json.dumps(rows[-1]), flush=True)
    table = pd.DataFrame(rows)
    print(f"Converged: {table.converged.sum()} of {len(table)}, in a median of {table.seconds.median():.0f} s.")


if __name__ == "__main__":
    main()
