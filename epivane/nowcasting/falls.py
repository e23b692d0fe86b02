"""Recognising newest reports that fall faster than transmission could explain, where no delay is known."""

from __future__ import annotations

import numpy as np

from epivane.data.calendars import WEEK

# Cases already infected go on appearing, so even a halt to transmission bends a curve over weeks. A fall to under this
# share of the trend within a week is too sudden. A single day is noisier, and must fall further.
SUDDEN, SUDDEN_FOR_A_DAY = 0.55, 0.35
POISSON_SDS, USUAL_SDS = 4, 3
WEEKS_COMPARED = 12
# The fall is taken to begin where the reports drop below this share of the week before.
BEGINS_BELOW = 0.8
LONGEST_DAYS, LONGEST_PERIODS = 21, 3


def falling_periods(values: np.ndarray, daily: bool, by_onset: bool) -> int:
    """How many of the newest periods are in a sudden fall; 0 for none. `values` are counts, newest first.

    Unless they are by onset, where a fall is to be expected, it must also stand out from the series' usual changes.
    """
    week = WEEK if daily else 1
    # A long delay spreads the fall over two weeks.
    windows = [(1, week), (3, week), (WEEK, week), (WEEK, 2 * WEEK)] if daily else [(1, 1), (1, 2)]
    sudden = [length + lag - week for length, lag in windows if _is_sudden(values, length, lag, week, by_onset)]
    if not sudden:
        return 0
    width, longest = (3, LONGEST_DAYS) if daily else (1, LONGEST_PERIODS)
    periods = min(sudden)
    # Like weekdays are compared, with the week before the fall.
    for length in range(periods + 1, min(longest, len(values) - 2 * week) + 1):
        ages = np.arange(max(length - width, 0), length)
        if np.nansum(values[ages]) < BEGINS_BELOW * np.nansum(values[ages + week]):
            periods = length
        elif length > periods + width - 1:
            break
    while periods > 1 and values[periods - 1] >= BEGINS_BELOW * values[periods - 1 + week]:
        periods -= 1
    return periods


def _is_sudden(values: np.ndarray, length: int, lag: int, week: int, by_onset: bool) -> bool:
    """Whether the newest `length` periods are far below those `lag` earlier, carried on at any fall of their own."""
    starts = range(0, min(len(values) - length + 1, (WEEKS_COMPARED + 2) * week), week)
    sums, back = np.array([values[start : start + length].sum() for start in starts]), lag // week
    if len(sums) <= back or not np.isfinite(sums[[0, back]]).all():
        return False
    changes = -np.diff(np.log(sums[back:] + 1))
    changes = changes[np.isfinite(changes)]
    expected = sums[back] * np.exp(back * min(changes[:2].mean(), 0)) if len(changes) else sums[back]
    usual = 1.48 * np.median(np.abs(np.diff(changes))) / np.sqrt(2) if len(changes) > 3 and not by_onset else 0
    most = (SUDDEN_FOR_A_DAY if length < 3 and week > 1 else SUDDEN) ** back
    beyond_poisson = expected - sums[0] > POISSON_SDS * np.sqrt(expected + sums[0])
    return bool(beyond_poisson and sums[0] < expected * min(most, np.exp(-USUAL_SDS * usual * back)))
