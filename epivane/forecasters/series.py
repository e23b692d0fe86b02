"""One location's past as plain arrays, for the forecasters that work on the counts alone."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epivane.data.calendars import DAYS, WEEK, Calendar
from epivane.data.cleaning.grids import mean
from epivane.data.signal_kinds import LEVEL, SignalKind

if TYPE_CHECKING:
    from epivane.data import Counts

FEWEST_VALUES = 3


@dataclass(frozen=True)
class Series:
    """One signal in one location, from its first value to the cutoff, with NaN where it is missing.

    `values` are as reported and scored; `smooth` has late reports spread over their days, and spikes taken out.
    Both are in events, which are worth `event_size` each: 1, unless the signal is a rate.
    """

    location: str
    signal: str
    dates: pd.DatetimeIndex
    values: np.ndarray
    smooth: np.ndarray
    calendar: Calendar
    kind: SignalKind
    event_size: float = 1.0

    def steps(self) -> tuple[np.ndarray, int]:
        """The series in steps that are free of weekday effects, and the number of periods in a step.

        Days make weeks, or shorter steps where that would leave under three.
        """
        if self.calendar != DAYS:
            return self.smooth, 1
        periods = int(np.clip(len(self.smooth) // FEWEST_VALUES, 1, WEEK))
        return in_steps(self.smooth, periods, self.kind), periods

    def generator(self, seed: int) -> np.random.Generator:
        """Random numbers of this series' own, so that they do not depend on which others are forecast."""
        return np.random.default_rng([seed, zlib.crc32(f"{self.location}\n{self.signal}".encode())])


def each_series(past: Counts, signals: Sequence[str]) -> Iterator[Series]:
    """The chosen locations' series, but for those that are too short or fell silent long before the cutoff."""
    for signal in signals:
        if signal not in past.signals:
            continue
        sizes, columns = past.scale(signal).offset, {location: index for index, location in enumerate(past.pool)}
        calendar, kind, dates = past.calendar, past.kind(signal), past.calendar.range(past.start, past.end)
        dates_from = cache(lambda first, dates=dates: dates[first:])
        reported, smooth = (past.panel(signal, smooth=each).to_numpy(float) / sizes for each in (False, True))
        for location in past.locations:
            values = reported[:, columns[location]]
            known = np.flatnonzero(np.isfinite(values))
            if len(known) < FEWEST_VALUES or len(values) - known[-1] > calendar.default_horizon:
                continue
            spread = smooth[known[0] :, columns[location]]
            values = values[known[0] :]
            yield Series(
                location=location,
                signal=signal,
                dates=dates_from(known[0]),
                values=values,
                smooth=spread if np.isfinite(spread).sum() >= FEWEST_VALUES else values,
                calendar=calendar,
                kind=kind,
                event_size=sizes[columns[location]],
            )


def in_steps(values: np.ndarray, periods: int, kind: SignalKind) -> np.ndarray:
    """One value for each step of several periods, counted back from the last, as `kind.over_time` gives it.

    A step with some periods missing is scaled up from the rest.
    """
    blocks = values[len(values) % periods :].reshape(-1, periods)
    known = np.isfinite(blocks)
    if kind == LEVEL:
        return blocks[np.arange(len(blocks)), periods - 1 - known[:, ::-1].argmax(axis=1)]
    return mean(blocks) * (periods if kind.adds_over_time else 1)
