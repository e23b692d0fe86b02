"""Operations down the first axis of a (period, location) array in which NaN means missing."""

from __future__ import annotations

import numpy as np


def steps(grid: np.ndarray) -> np.ndarray:
    return np.arange(len(grid), dtype=np.int32)[:, None]


def latest(mask: np.ndarray) -> np.ndarray:
    """The index of the last True at or before each cell, or -1."""
    return np.maximum.accumulate(np.where(mask, steps(mask), -1), axis=0)


def upcoming(mask: np.ndarray) -> np.ndarray:
    """The index of the first True at or after each cell, or the length of the axis."""
    return np.minimum.accumulate(np.where(mask, steps(mask), len(mask))[::-1], axis=0)[::-1]


def at(grid: np.ndarray, index: np.ndarray, outside: float = np.nan) -> np.ndarray:
    """Each column's values at its own indices, from -1 to the length of the axis."""
    padded = np.concatenate([grid, np.full((1, grid.shape[1]), outside)])
    return np.take_along_axis(padded, index, axis=0)


def shifted(grid: np.ndarray, by: int, outside: float = np.nan) -> np.ndarray:
    """What stood `by` periods before each cell (after it, if negative)."""
    moved = np.full_like(grid, outside)
    if by > 0:
        moved[by:] = grid[:-by]
    else:
        moved[:by] = grid[-by:]
    return moved


def carried(grid: np.ndarray) -> np.ndarray:
    """The last value at or before each cell."""
    return at(grid, latest(~np.isnan(grid)))


def trailing_mean(grid: np.ndarray, window: int) -> np.ndarray:
    """The mean of the values in the `window` periods that end at each cell."""
    sums, counts = np.nancumsum(grid, axis=0), np.cumsum(~np.isnan(grid), axis=0)
    sums, counts = sums - shifted(sums, window, 0), counts - shifted(counts, window, 0)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def spread(value: np.ndarray, span: np.ndarray) -> np.ndarray:
    """Each value shared evenly among the `span` periods that it covers."""
    if span.max(initial=0) <= 1:
        return np.where(span == 1, value, np.nan)
    row = upcoming(~np.isnan(value))
    length = at(span, row, 0)
    return np.where(row - steps(value) < length, at(value, row) / np.maximum(length, 1), np.nan)
