"""Telling the habits of reporting from the epidemic: late reports, days not yet reported, and backlogs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epivane.data.cleaning import grids
from epivane.data.cleaning.periods import Periods

# Zeros are late reports where this many events were due in them: chance gives that once in a thousand times.
_EVENTS_DUE = 7
_LONGEST_SILENCE_DAYS = 14
_WINDOW = 7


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
        recent = grids.trailing_mean(rate, _WINDOW if step == 1 else 1)
        rate = np.where(estimated, np.nan_to_num(grids.at(recent, grids.latest(~np.isnan(rate)))), rate)
    return Reporting(Periods(value, span), rate, late, unreported, spike, estimated, silence)


def _silences(rate: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unbelievable zeros that a report follows, those that none makes up for, and the length of each run of zeros."""
    zero = rate == 0
    before, after = grids.latest(~zero), grids.upcoming(~zero)
    length = np.where(zero, after - before - 1, 0)
    level = grids.at(grids.trailing_mean(rate, _WINDOW), before)
    report = grids.at(rate, after)
    due = np.minimum(level, report / (length + 1))
    brief = length * step <= 2 * _LONGEST_SILENCE_DAYS
    late = zero & (due * length >= _EVENTS_DUE) & (brief | ((due >= 5 * step) & (due >= level / 4)))
    # Twice the last report bounds the level, so that an outbreak which fades to zero is believed.
    due = np.minimum(level, 2 * grids.at(rate, before))
    recent = (due >= 2) & (length * step <= _LONGEST_SILENCE_DAYS)
    awaited = np.isnan(report) & recent & (due * length >= _EVENTS_DUE * (1 if step == 1 else 3))
    # Months of zeros between busy periods, with no batch after them, are a pause in surveillance.
    paused = ~brief & ~late & (np.minimum(due, report) >= 10 * step)
    return late, zero & (awaited | paused), length


def _spikes(value: np.ndarray, span: np.ndarray, rate: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows far above both the periods before and those after, and the usual rate around each."""
    highest = np.full(rate.shape, np.nan)
    for back in range(_WINDOW):
        highest = np.fmax(highest, grids.shifted(rate, back) if back else rate)
    when, place = np.nonzero(value >= 30)
    start = when - span[when, place]
    high = (start >= 0) & (rate[when, place] > 2 * highest[start, place])
    when, place, start = when[high], place[high], start[high]
    padded = np.pad(rate, ((_WINDOW, _WINDOW), (0, 0)), constant_values=np.nan)
    offsets = np.arange(1, _WINDOW + 1)
    earlier = padded[start[:, None] + offsets, place[:, None]]
    later = padded[when[:, None] + _WINDOW + offsets[: _WINDOW if step == 1 else 2], place[:, None]]
    before, after = _median(earlier), _median(later)
    # Growth looks like a spike until the next reports come, so the newest rows must stand out further.
    confirmed = np.isfinite(later).sum(axis=1) >= (3 if step == 1 else 1)
    factor = np.where(confirmed, 3, 5) * (1 if step == 1 else 1.6)
    here = rate[when, place]
    found = (np.isfinite(earlier).sum(axis=1) >= 4) & (here > factor * before) & ~(here <= 3 * after)
    found &= (before >= 1) | confirmed
    spike, usual = np.zeros(value.shape, bool), np.zeros(value.shape)
    spike[when[found], place[found]] = True
    usual[when, place] = np.where(confirmed, (before + after) / 2, before)
    return spike, usual


def _median(windows: np.ndarray) -> np.ndarray:
    """Of each row's values; NaN, without a warning, for a row that has none."""
    ordered, count = np.sort(windows, axis=1), np.isfinite(windows).sum(axis=1)
    rows = np.arange(len(windows))
    return (ordered[rows, np.maximum(count - 1, 0) // 2] + ordered[rows, count // 2]) / 2
