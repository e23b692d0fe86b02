"""The default fit on countries and dates drawn at random, and Laplace's approximation beside it.

usage: python benchmarks/inference/countries.py FOLDER [SEED] [COUNTRIES]
FOLDER holds Johns Hopkins' time_series_covid19_*_global.csv.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import epivane as ev
from epivane.inference import fit_location

DAYS = 120


def outcomes(fit):
    """The draws that a user acts on: R(t) on the last day, and cases in the second week ahead."""
    cases = fit.project(14, seed=1, draws=4000).expected["cases"][:, 7:].sum(axis=1)
    return {"R(t)": np.log(fit.paths().reproduction()[:, -1]), "cases": np.log1p(cases)}


def measure(counts, country):
    fits, row = {}, {"country": country, "date": counts.end.date()}
    for method in ("nuts", "laplace"):
        began = time.process_time()
        fits[method] = fit_location(counts, country, method=method, window=DAYS)
        row[f"{method} seconds"] = time.process_time() - began
    nuts = fits["nuts"]
    row |= {"cases": nuts.problem.series[0].values.sum(), **nuts.diagnostics}
    row |= {"retried": any("run again" in note for note in nuts.notes), "laplace converged": fits["laplace"].converged}
    exact, approximate = (outcomes(fit) for fit in fits.values())
    for name in exact:
        (low, median, high), near = (np.quantile(x[name], [0.05, 0.5, 0.95]) for x in (exact, approximate))
        row[f"{name} shift"] = abs(near[1] - median) / exact[name].std()
        row[f"{name} width"] = (near[2] - near[0]) / (high - low)
    return row


def main(folder, seed="1", countries="40"):
    counts = ev.read(sorted(Path(folder).glob("time_series_covid19_*_global.csv")))
    rng = np.random.default_rng(int(seed))
    dates = pd.date_range(counts.start + pd.Timedelta(days=DAYS), counts.end)
    rows = []
    for country in rng.choice(counts.locations, int(countries), replace=False):
        try:
            rows.append(measure(counts.known_at(rng.choice(dates)), str(country)))
        except ev.InputError as error:
            rows.append({"country": country, "r_hat": np.nan})
            print(error, file=sys.stderr)
    table = pd.DataFrame(rows)
    print(table.round(3).to_string(index=False))
    passed = (table.r_hat <= 1.01) & (table.divergences < 0.005)
    print(f"\nConverged: {passed.sum()} of {len(table)}; {table.retried.sum()} took the second try.")
    print("Shift is Laplace's median less NUTS's, in posterior deviations; width is the ratio of 90% intervals.")
    print(table.filter(regex="shift|width|seconds").quantile([0.1, 0.5, 0.9]).round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
