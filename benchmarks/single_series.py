"""Forecast 20 countries' daily cases, each from its own series alone, against statsforecast's automatic models.

usage: python benchmarks/single_series.py time_series_covid19_confirmed_global.csv WORK_FOLDER

Each country's forecasts are kept in WORK_FOLDER, so a second run only does what is missing.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import epivane as ev
from epivane.evaluation.scores import differences, row_scores, score_table
from epivane.forecasters.protocol import LEVELS, MEDIAN

COUNTRIES = 20
FEWEST_CASES = 10_000
SEED = 1
FOLDS = {"horizon": 28, "cutoffs": "2020-06-01:2021-12-01", "step": 60}
RIVALS_WINDOW_DAYS = 140
COVERAGES = [round(100 * (1 - 2 * level)) for level in LEVELS[:MEDIAN]]


class OnLogCounts:
    """A statsforecast model with a weekly season, on the same cleaned counts that the built-in forecasters get."""

    def __init__(self, name, **settings):
        self.name, self.settings = name, settings

    def forecast(self, past, targets, horizon, seed):
        from statsforecast import models

        for target in targets:
            for location in past.locations:
                counts = past.panel(target, smooth=True)[location].ffill().dropna().iloc[-RIVALS_WINDOW_DAYS:]
                model = getattr(models, self.name)(season_length=7, **self.settings)
                made = model.forecast(np.log1p(counts.to_numpy()), horizon, level=COVERAGES)
                logs = np.sort(np.column_stack([made[key] for key in made if key[:2] in ("me", "lo", "hi")]))
                yield ev.Prediction(location, target, quantiles=np.expm1(np.clip(logs, 0, np.log(1e10))))


# Apart, because a user's forecaster that runs beside the ensemble becomes one of its members.
LINEUPS = {
    "rivals": ["prophet-plain", OnLogCounts("AutoETS"), OnLogCounts("AutoARIMA", approximation=True)],
    "ours": ["flat", "trend", "compartmental", "mlp", "prophet", "ensemble"],
}


def countries(path):
    totals = ev.read(path).totals("cases")
    eligible = sorted(totals.columns[totals.iloc[-1] >= FEWEST_CASES])
    for name in sorted(np.random.default_rng(SEED).choice(eligible, COUNTRIES, replace=False)):
        yield ev.read(pd.DataFrame({"date": totals.index, "location": name, "total_cases": totals[name].to_numpy()}))


def forecasts(counts, lineup, folder):
    kept = folder / f"{counts.digest[:12]}-{lineup}.parquet"
    if not kept.exists():
        result = ev.backtest(counts, LINEUPS[lineup], jobs=1, progress=False, **FOLDS)
        print(counts.locations[0], lineup, f"({len(result.run['failures'])} folds failed)", file=sys.stderr)
        result.to_dataframe().to_parquet(kept)
    return pd.read_parquet(kept)


def main(path, folder):
    folder.mkdir(parents=True, exist_ok=True)
    tables = [forecasts(counts, lineup, folder) for counts in countries(path) for lineup in LINEUPS]
    rows = pd.concat(tables, ignore_index=True)
    scores = row_scores(rows)
    table = score_table(scores, by=["forecaster"]).set_index("forecaster")[["n", "relative_wis", "cover50", "cover95"]]
    by_country = score_table(scores, by=["forecaster", "location"]).pivot(index="forecaster", columns="location")
    table["natural"] = (by_country.wis / by_country.wis.loc["flat"]).median(axis=1)
    table["countries_lost_to_ensemble"] = (by_country.relative_wis > by_country.relative_wis.loc["ensemble"]).sum(
        axis=1
    )
    against = differences(rows, baseline="ensemble").set_index("forecaster")[["relative_wis", "low", "high"]]
    print(", ".join(sorted(rows.location.unique())))
    print(table.join(against.add_prefix("over_ensemble_")).sort_values("relative_wis").round(3).to_string())


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
