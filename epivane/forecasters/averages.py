"""Moving averages of arrays with gaps. Time runs along the first axis, and NaN is a missing value."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from epivane.data.cleaning.grids import latest, per_weight, steps


def ewma(values: np.ndarray, half_life: float) -> np.ndarray:
    """The exponentially weighted moving average of the rows up to each."""
    known, decay = np.isfinite(values), 0.5 ** (1 / half_life)
    sums = np.stack([np.where(known, values, 0.0), known], axis=1)
    for before, row in pairwise(sums):  # Importing SciPy's lfilter would take longer than all of a run's averages.
        row += decay * before
    return per_weight(sums[:, 0], sums[:, 1])


def trailing_mean(values: np.ndarray, rows: int, fewest: int) -> np.ndarray:
    """The mean of the `rows` up to each, where at least `fewest` of them are known."""

    def trailing_sum(table: np.ndarray) -> np.ndarray:
        total = table.cumsum(axis=0)
        total[rows:] -= total[:-rows].copy()
        return total

    known = np.isfinite(values)
    count = trailing_sum(known)
    return per_weight(trailing_sum(np.where(known, values, 0)), count * (count >= fewest))


def smoothed(values: np.ndarray, sd: float) -> np.ndarray:
    """A Gaussian kernel smoother, which reaches three standard deviations either way."""
    known = np.isfinite(values)
    sums = (
        gaussian_filter1d(x, sd, axis=0, mode="constant", truncate=3) for x in (np.where(known, values, 0), known * 1.0)
    )
    return per_weight(*sums)


def carried_forward(values: np.ndarray, longest: int) -> np.ndarray:
    """Each gap filled with the value before it, for at most `longest` rows."""
    known = np.maximum(latest(np.isfinite(values)), 0)
    return np.where(steps(values) - known <= longest, np.take_along_axis(values, known, axis=0), np.nan)
