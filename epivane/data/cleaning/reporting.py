"""Separating reporting artefacts from the epidemic: late reports, days not yet reported, and spikes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epivane.data.cleaning import grids
from epivane.data.cleaning.periods import Periods
from epivane.data.cleaning.spikes import find_spikes

# Zeros are taken for late reports where this many events were expected: a Poisson count is 0 with chance e^-7 < 0.001.
_EVENTS_DUE = 7
_LONGEST_SILENCE_DAYS = 14
_BEFORE = range(-6, 1)


@dataclass(frozen=True, eq=False)
class Reporting:
    """One signal's reporting artefacts, as (period, location) grids.

    `periods` is what a fit sees: late reports are merged into longer periods, and counts that a correction hides are
    left out. `smooth` is what a forecaster sees: a count for every period, estimated there and at spikes. `late` marks
    zeros that a later report makes up for, `unreported` those that none does, and `silence` is the length of each run
    of zeros.
    """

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
    spike, usual = find_spikes(value, span, step)
    if spike.any():
        replaced = grids.spread(np.where(spike, usual * span, value), span)
        rate = np.where(np.isnan(rate), np.nan, replaced)
    estimated = np.isnan(rate) & ~np.isnan(periods.rate()) & (silence * step <= _LONGEST_SILENCE_DAYS)
    if estimated.any():
        when, place = np.nonzero(estimated)
        last = grids.latest(~np.isnan(rate))[when, place]
        recent = grids.windows(rate, last, place, _BEFORE if step == 1 else range(1))
        rate[when, place] = np.nan_to_num(grids.mean(recent))
    return Reporting(Periods(value, span), rate, late, unreported, spike, estimated, silence)


def _silences(rate: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Implausible zeros that a batch follows, implausible zeros that none follows, and the length of each run."""
    zero = np.ascontiguousarray((rate == 0).T)
    edges = np.diff(zero, axis=1, prepend=False, append=False)
    place, when = np.nonzero(edges)
    place, first, length = place[::2], when[::2], when[1::2] - when[::2]
    earlier = grids.windows(rate, first - 1, place, _BEFORE)
    level, report = grids.mean(earlier), grids.windows(rate, first + length, place, range(1))[:, 0]
    due = np.minimum(level, report / (length + 1))
    brief = length * step <= 2 * _LONGEST_SILENCE_DAYS
    late = (due * length >= _EVENTS_DUE) & (brief | ((due >= 5 * step) & (due >= level / 4)))
    late &= ~np.isnan(earlier[:, -1]) | (report >= 2 * level)
    # At most twice the last report is expected, so the zeros at the end of a fading outbreak stay zeros.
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
    """Whether each run of zeros includes a weekday that never has a count. This finds weekends among small counts."""
    by_weekday = np.array([np.nansum(rate[day::7], axis=0) for day in range(7)])
    silent = (by_weekday == 0) & (np.median(by_weekday, axis=0) >= _EVENTS_DUE) & (len(rate) >= 21)
    days = np.arange(6)
    return (silent[(first[:, None] + days) % 7, place[:, None]] & (days < length[:, None])).any(axis=1) & (length < 7)
