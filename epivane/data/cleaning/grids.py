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
    return padded.ravel().take(index * grid.shape[1] + np.arange(grid.shape[1], dtype=index.dtype))


def shifted(grid: np.ndarray, by: int, outside: float = np.nan, rows: int | None = None) -> np.ndarray:
    """What stood `by` periods before each cell (after it, if negative), for `rows` rows, which may run past the end."""
    moved = np.full((len(grid) if rows is None else rows, *grid.shape[1:]), outside, np.result_type(grid, outside))
    first = max(by, 0)
    kept = grid[first - by :][: max(len(moved) - first, 0)]
    moved[first : first + len(kept)] = kept
    return moved


def carried(grid: np.ndarray) -> np.ndarray:
    """The last observation carried forward."""
    missing = np.isnan(grid)
    return at(grid, latest(~missing)) if missing.any() else grid


def windows(grid: np.ndarray, when: np.ndarray, place: np.ndarray, offsets: range) -> np.ndarray:
    """A row for each of the cells, with the values at those offsets from it."""
    index = when[:, None] + np.array(offsets)
    inside = (index >= 0) & (index < len(grid))
    return np.where(inside, grid[index.clip(0, len(grid) - 1), place[:, None]], np.nan)


def mean(values: np.ndarray, axis: int = -1, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """The weighted mean of the known values; NaN, and no warning, where there are none."""
    known = np.isfinite(values)
    return per_weight((np.where(known, values, 0) * weights).sum(axis), (known * weights).sum(axis))


def per_weight(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return sums / np.where(weights > 1e-12, weights, np.nan)


def row_medians(rows: np.ndarray) -> np.ndarray:
    ordered, count, each = np.sort(rows, axis=1), np.isfinite(rows).sum(axis=1), np.arange(len(rows))
    return (ordered[each, np.maximum(count - 1, 0) // 2] + ordered[each, count // 2]) / 2


def spread(value: np.ndarray, span: np.ndarray) -> np.ndarray:
    """Each value divided evenly among the `span` periods that it covers."""
    if span.max(initial=0) <= 1:
        return np.where(span == 1, value, np.nan)
    row = upcoming(~np.isnan(value))
    length = at(span, row, 0)
    return np.where(row - steps(value) < length, at(value, row) / np.maximum(length, 1), np.nan)
