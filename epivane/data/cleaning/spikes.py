"""Reporting spikes: single reports far above their neighbours, as when a publisher releases old cases at once."""

from __future__ import annotations

import numpy as np

from epivane.data.cleaning import grids

_SMALLEST_SPIKE = 20
_FEWEST_NEIGHBOURS = 4


def find_spikes(
    value: np.ndarray, span: np.ndarray, step: int, *, look_ahead: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the spikes on a (period, location) grid, and the usual count per period around each.

    `span` is the number of periods that each value covers, and `step` the days in a period. A spike is over twice the
    highest of the seven periods before it, and over three times the medians before and after it. Without
    `look_ahead`, each row is judged as it was when it was the newest, so the result can be a model's training input.
    """
    rate = grids.spread(value, span)
    jumps = (span > 1) | ~(rate <= 2 * grids.shifted(rate, 1))
    when, place = np.nonzero(jumps & (value >= _SMALLEST_SPIKE))
    here, previous = rate[when, place], when - span[when, place]
    earlier = grids.windows(rate, previous, place, range(-6, 1))
    week_after = grids.windows(rate, when, place, range(1, 8)) if look_ahead else np.full(earlier.shape, np.nan)
    later = week_after if step == 1 else week_after[:, :2]
    highest, after = np.fmax.reduce(earlier, axis=1), grids.row_medians(later)
    # Seven weeks are long enough for a wave to rise, so a week is measured against the highest of them.
    before = grids.row_medians(earlier) if step == 1 else highest
    # Where most days are zero, reports come in batches, and the last batch may be weeks back.
    sparse = np.flatnonzero(before < 1)
    highest[sparse] = np.fmax.reduce(grids.windows(rate, previous[sparse], place[sparse], range(-27, 1)), axis=1)
    # Growth looks like a spike until the next reports come, so the newest rows must stand out further.
    confirmed = np.isfinite(later).sum(axis=1) >= (3 if step == 1 else 1)
    scale = 1 if step == 1 else 1.6
    found = (here > 2 * highest) & (here > scale * np.where(confirmed, 3, 5) * before) & ~(here <= 3 * after)
    found &= (before >= 1) | confirmed

    # The first rows of a series have too little before them, and are measured against the rows after them.
    first = np.isfinite(earlier).sum(axis=1) < _FEWEST_NEIGHBOURS
    neighbours = np.fmax.reduce(np.hstack([earlier, week_after]), axis=1)
    typical = grids.row_medians(week_after)
    opening = (here > 3 * neighbours) & (here > 5 * scale * typical) & (typical >= 1)
    found = np.where(first, opening & (np.isfinite(week_after).sum(axis=1) >= _FEWEST_NEIGHBOURS), found)
    # A whole wave can rise and fall within two months, so no month is a spike.
    found &= step <= 7

    spike, usual = np.zeros(value.shape, bool), np.zeros(value.shape)
    spike[when[found], place[found]] = True
    around = np.hstack([earlier if step == 1 else earlier[:, -2:], later])
    usual[when[found], place[found]] = np.nan_to_num(grids.mean(around[found]))
    return spike, usual


def without_spikes(daily: np.ndarray) -> np.ndarray:
    """Daily counts with the usual count in place of each spike. No row depends on a later one."""
    spike, usual = find_spikes(daily, np.isfinite(daily).astype(np.int32), 1, look_ahead=False)
    return np.where(spike, usual, daily)
