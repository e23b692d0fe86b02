"""The one place where a forecast is held between 0 and the population, or a rate's bound, and where that is said."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epivane.data import Counts
from epivane.data.notes import some
from epivane.errors import InputError

WORLD_POPULATION = 1e10
RAISED, CAPPED, BOUNDED = "raised to 0", "capped at the population", "capped at the rate's bound"
CAPPED_WARNING = "Its central forecast passed {}, and was capped there. Do not rely on its numbers."
_CHECKED_DAYS = 28


def ceiling(population: float | None, total_so_far: float = 0.0) -> float:
    """The population, unless a running total is so high that people must be counted more than once."""
    population = population or WORLD_POPULATION
    return population if total_so_far < population / 2 else total_so_far + population


def clamp(values: np.ndarray, low: float, high: np.ndarray, capped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`values` (rows, columns) within each row's bounds, and which one it met: `capped`, `RAISED` or none."""
    high = high[:, None]
    met = np.select([(values > high).any(axis=1), (values < low).any(axis=1)], [capped, RAISED], "")
    return np.clip(values, low, high), met


def clamp_notes(table: pd.DataFrame, counts: Counts) -> list[str]:
    """What was clamped, from a forecast table's column `clamped`."""
    clamped = table[table.clamped.fillna("") != ""]
    return [
        f"{name} had quantiles {bound} in {len(rows)} of its {(table.forecaster == name).sum()} forecasts, "
        f"in {some(counts._named(rows.location.unique()))}."
        for (name, bound), rows in clamped.groupby(["forecaster", "clamped"], sort=False)
    ]


def check_populations(counts: Counts, signals: Sequence[str]) -> None:
    """Refuse a population that the counts outnumber, since every forecast would be that population."""
    for signal in (each for each in signals if counts.kind(each).is_people):
        panel, is_level = counts.panel(signal, smooth=True), counts.is_level(signal)
        most = panel if is_level else panel.rolling(counts.calendar.periods_in(_CHECKED_DAYS), min_periods=1).sum()
        for location in counts.locations:
            if (highest := most[location].max()) > (population := counts.populations.get(location, np.inf)):
                raise InputError(
                    f"{location} has {highest:,.0f} {signal} {'on' if is_level else 'in the four weeks to'} "
                    f"{most[location].idxmax():%Y-%m-%d}, more than its population of {population:,.0f}. "
                    "Give --population the number of people that these counts come from, not thousands of them."
                )
