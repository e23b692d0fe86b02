"""Telling the habits of reporting from the epidemic: late reports, days not yet reported, and backlogs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epivane.data.cleaning import grids
from epivane.data.cleaning.periods import Periods

# Zeros are late reports where this many events were due in them: chance gives that once in a thousand times.
_EVENTS_DUE = 7
_LONGEST_SILENCE_DAYS = 14
_SMALLEST_SPIKE = 20
_BEFORE = range(-6, 1)


@dataclass(frozen=True, eq=False)
class Reporting:
    """`periods` has late reports merged and hidden counts left out. `smooth` has estimates for those and for spikes."""

    periods: Periods
    smooth: np.ndarray
    late: np.ndarray
    unreported: np.ndarray
    spike: np.ndarray
    estimated: np.ndarray
    silence: np.ndarray


def as_reported(periods: Periods, step: int) -> Reporting:
    value = np.where(periods.events.get("correction", False) | (periods.span == 0), np.nan, periods.value)
    span = np.where(np.isnan(value), 0, periods.span)
    late, unreported, silence = _silences(grids.spread(value, span), step)
    value[late | unreported] = np.nan
    span[late | unreported] = 0
    if late.any():
        when, place = np.nonzero(late)
        np.add.at(span, (grids.upcoming(~np.isnan(value))[when, place], place), 1)
    rate = grids.spread(value, span)
    spike, usual = _spikes(value, span, rate, step)
    if spike.any():
        replaced = grids.spread(np.where(spike, usual * span, value), span)
        rate = np.where(np.isnan(rate), np.nan, replaced)
    estimated = np.isnan(rate) & ~np.isnan(periods.rate()) & (silence * step <= _LONGEST_SILENCE_DAYS)
    if estimated.any():
        when, place = np.nonzero(estimated)
        last = grids.latest(~np.isnan(rate))[when, place]
        recent = grids.windows(rate, last, place, _BEFORE if step == 1 else range(1))
        rate[when, place] = np.nan_to_num(grids.row_means(recent))
    return Reporting(Periods(value, span), rate, late, unreported, spike, estimated, silence)


def _silences(rate: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unbelievable zeros that a report follows, those that none makes up for, and the length of each run of zeros."""
    zero = np.ascontiguousarray((rate == 0).T)
    edges = np.diff(zero, axis=1, prepend=False, append=False)
    place, when = np.nonzero(edges)
    place, first, length = place[::2], when[::2], when[1::2] - when[::2]
    earlier = grids.windows(rate, first - 1, place, _BEFORE)
    level, report = grids.row_means(earlier), grids.windows(rate, first + length, place, range(1))[:, 0]
    due = np.minimum(level, report / (length + 1))
    brief = length * step <= 2 * _LONGEST_SILENCE_DAYS
    late = (due * length >= _EVENTS_DUE) & (brief | ((due >= 5 * step) & (due >= level / 4)))
    late &= ~np.isnan(earlier[:, -1]) | (report >= 2 * level)
    # Twice the last report bounds the level, so that an outbreak which fades to zero is believed.
    due = np.minimum(level, 2 * earlier[:, -1])
    recent = (due >= 2) & (length * step <= _LONGEST_SILENCE_DAYS)
    awaited = np.isnan(report) & recent & (due * length >= _EVENTS_DUE * (1 if step == 1 else 3))
    if step == 1:
        routine = _crosses_silent_weekday(rate, first, length, place) & (level > 0)
        late, awaited = late | (routine & (report > 0)), awaited | (routine & np.isnan(report))
    # Months of zeros between busy periods, with no batch after them, are a pause in surveillance.
    paused = ~brief & ~late & (np.minimum(due, report) >= 10 * step)

    def on_grid(of_run: np.ndarray) -> np.ndarray:
        grid = np.zeros(zero.shape, of_run.dtype)
        grid[zero] = np.repeat(of_run, length)
        return grid.T

    return on_grid(late), on_grid(awaited | paused), on_grid(length.astype(np.int32))


def _crosses_silent_weekday(rate: np.ndarray, first: np.ndarray, length: np.ndarray, place: np.ndarray) -> np.ndarray:
    """Small counts make any one weekend's zeros believable, but not zeros on every weekend."""
    by_weekday = np.array([np.nansum(rate[day::7], axis=0) for day in range(7)])
    silent = (by_weekday == 0) & (np.median(by_weekday, axis=0) >= _EVENTS_DUE) & (len(rate) >= 21)
    days = np.arange(6)
    return (silent[(first[:, None] + days) % 7, place[:, None]] & (days < length[:, None])).any(axis=1) & (length < 7)


def _spikes(value: np.ndarray, span: np.ndarray, rate: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows far above both the periods before and those after, and the usual rate around each."""
    jumps = (span > 1) | ~(rate <= 2 * grids.shifted(rate, 1))
    when, place = np.nonzero(jumps & (value >= _SMALLEST_SPIKE))
    here = rate[when, place]
    earlier = grids.windows(rate, when - span[when, place], place, _BEFORE)
    later = grids.windows(rate, when, place, range(1, 8 if step == 1 else 3))
    highest, after = np.fmax.reduce(earlier, axis=1), grids.row_medians(later)
    # Seven weeks are long enough for a wave to rise, so a week is measured against the highest of them.
    before = grids.row_medians(earlier) if step == 1 else highest
    # Where most days are zero, reports come in batches, and the last batch may be weeks back.
    sparse = np.flatnonzero(before < 1)
    month = grids.windows(rate, (when - span[when, place])[sparse], place[sparse], range(-27, 1))
    highest[sparse] = np.fmax.reduce(month, axis=1)
    # Growth looks like a spike until the next reports come, so the newest rows must stand out further.
    confirmed = np.isfinite(later).sum(axis=1) >= (3 if step == 1 else 1)
    factor = np.where(confirmed, 3, 5) * (1 if step == 1 else 1.6)
    found = (here > 2 * highest) & (here > factor * before) & ~(here <= 3 * after)
    found &= (np.isfinite(earlier).sum(axis=1) >= 4) & ((before >= 1) | confirmed)
    spike, usual = np.zeros(value.shape, bool), np.zeros(value.shape)
    spike[when[found], place[found]] = True
    around = np.hstack([earlier if step == 1 else earlier[:, -2:], later])
    usual[when[found], place[found]] = np.nan_to_num(grids.row_means(around[found]))
    return spike, usual
