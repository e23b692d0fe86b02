"""`--total`: the forecast of the sum of the locations, which is the sum of their paths."""

import numpy as np
import pandas as pd

from epivane.data import Counts
from epivane.data.notes import some
from epivane.data.totalling import containing_location, mismatch
from epivane.errors import InputError
from epivane.evaluation.answers.joint_paths import Grid, draws_for, error_correlation, joint_paths
from epivane.evaluation.forecast_table import COLUMNS, VALUES
from epivane.evaluation.targets import is_total, signal_of
from epivane.forecasters.protocol import LEVELS, MEDIAN
from epivane.nowcasting import completed

METHOD = "sum of the locations' paths"
# There is no total where locations that had more than this share of it lately have no forecast.
_MOST_LEFT_OUT = 0.1
_NOTED_MISMATCH = 0.02


def total_notes(counts: Counts, name: str | None, targets: tuple[str, ...]) -> list[str]:
    """Refuse a total of rates alone. Without a total, say if the input seems to have one."""
    if name is None:
        whole = containing_location(counts)
        return [f"{whole} is the sum of the other locations. --total {whole} forecasts it as that sum."] * bool(whole)
    signals = list(dict.fromkeys(map(signal_of, targets)))
    rates = [signal for signal in signals if not counts.kind(signal).is_people]
    if rates == signals:
        raise InputError(f"{rates[0]} is a rate, and rates cannot be added up. Leave out --total.")
    notes = [f"{rate} is a rate, so it is not added up for {name}." for rate in rates]
    for signal in (each for each in signals if each not in rates):
        if _NOTED_MISMATCH < (gap := mismatch(counts.panel(signal)[list(counts.locations)], name)) < np.inf:
            notes.append(
                f"The {signal} of {name} differ from the sum of the other locations' by {gap:.0%}, so its forecast, "
                "which is that sum, may be off by as much."
            )
    return notes


def with_summed(table: pd.DataFrame, counts: Counts, name: str) -> pd.DataFrame:
    """The forecasts, with each forecaster's of `name` replaced by the sum of its others, at every cutoff."""
    adds = table.target.map({target: counts.kind(signal_of(target)).is_people for target in table.target.unique()})
    parts = table[adds & (table.location != name)]
    sums = []
    for _, rows in parts.groupby(["forecaster", "target"], sort=False):
        for cutoff, now in rows.groupby("cutoff"):
            known = counts.known_at(cutoff)
            correlation = error_correlation(rows[rows.cutoff < cutoff], known)
            sums += _summed(now, known, name, correlation, exact=cutoff == counts.cutoff)
    return pd.concat([table[~adds], parts, *sums], ignore_index=True)


def sum_of_paths(paths: np.ndarray, grid: Grid, known: Counts, name: str) -> np.ndarray:
    """(draw, horizon). A running total goes on from the sum's own last value."""
    summed = paths.sum(axis=1)
    if not is_total(grid.target):
        return summed
    last = completed(known).totals(signal_of(grid.target)).ffill().iloc[-1].fillna(0.0)
    return (summed + last[name] - last[grid.locations].sum()).clip(min=0)


def _summed(rows: pd.DataFrame, known: Counts, name: str, correlation: float, *, exact: bool) -> list[pd.DataFrame]:
    grid = Grid.of(rows)
    recent = known.panel(signal_of(grid.target)).tail(2 * known.calendar.default_horizon)
    sizes = recent[[each for each in known.locations if each != name]].mean().fillna(0.0)
    left_out = sizes.drop(grid.locations)
    if left_out.sum() > _MOST_LEFT_OUT * sizes.sum():
        return []
    paths = joint_paths(grid, known, correlation, draws_for(known, len(grid.dates)), exact=exact)
    quantiles = np.quantile(sum_of_paths(paths, grid, known, name), LEVELS, axis=0).T
    missed = known._named(left_out.index[left_out > 0])
    warnings = [f"The sum leaves out {some(missed)}, with no forecast."] * bool(missed)
    if warned := known._named(rows.location[rows.warning != ""].unique()):
        warnings.append(f"The sum includes forecasts that came with a warning, in {some(warned)}.")
    summed = rows[rows.location == grid.locations[0]].sort_values("horizon")[COLUMNS]
    summed = summed.assign(location=name, method=METHOD, warning=" ".join(warnings))
    summed[VALUES] = np.column_stack([quantiles[:, MEDIAN], quantiles])
    return [summed]
