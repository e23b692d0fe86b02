"""The usual range for the time of year, from a series' own earlier years."""

import numpy as np

from epivane.data.calendars import DAYS
from epivane.report.series import TargetSeries

LEVELS = (0.1, 0.9)
_YEAR, _FEWEST_YEARS, _MOST_YEARS, _NEAR_DAYS = DAYS.per_year, 2, 10, 10


def usual_range(series: TargetSeries, dates: np.ndarray) -> np.ndarray | None:
    """(date, 2): the 10th and 90th percentiles of the values within 10 days of each date in up to 10 earlier years.

    A date with fewer than two such years has NaN. If one in the later half of the dates does, there is no range.
    """
    known = np.isfinite(series.final)
    if series.is_total or not known.any() or dates[-1] - series.dates[known][0] < np.timedelta64(700, "D"):
        return None
    days, asked = ((x - dates[0]) / np.timedelta64(1, "D") for x in (series.dates[known], dates))
    then = asked[:, None] - _YEAR * np.arange(1, _MOST_YEARS + 1)
    first, after = days.searchsorted(then - _NEAR_DAYS), days.searchsorted(then + _NEAR_DAYS, "right")
    rows = first[..., None] + np.arange(max((after - first).max(), 1))
    near = np.where(rows < after[..., None], series.final[known].take(rows, mode="clip"), np.nan)
    ordered, seen = np.sort(near.reshape(len(dates), -1), axis=1), after > first
    places = np.maximum((after - first).sum(axis=1, keepdims=True) - 1, 0) * np.array(LEVELS)
    low, high = (np.take_along_axis(ordered, whole(places).astype(int), axis=1) for whole in (np.floor, np.ceil))
    found = np.where(seen.sum(axis=1, keepdims=True) >= _FEWEST_YEARS, low + places % 1 * (high - low), np.nan)
    return found if np.isfinite(found[len(found) // 2 :]).all() else None
