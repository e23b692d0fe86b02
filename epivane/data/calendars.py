"""A series' calendar: its periods are days, weeks or months, each dated by its last day."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

WEEK = 7  # days
_YEAR = 365.25


@dataclass(frozen=True)
class Calendar:
    """All arithmetic on periods. Dates are Timestamps, arrays of dates, or whole days since 1970.

    `days` is a period's nominal length, which `Counts.period` gives. A month's is 30; `days_in` has the real ones.
    """

    unit: str
    adjective: str
    days: int
    per_year: float
    default_horizon: int

    @staticmethod
    def of(days: int) -> Calendar:
        """The calendar whose periods have this nominal length."""
        return {each.days: each for each in CALENDARS.values()}[days]

    def shift(self, dates: Any, periods: Any) -> Any:
        """The last day of the period that comes `periods` after each date's."""
        days, periods = _days(dates), np.asarray(periods).astype(np.int64)
        moved = month_end(days, periods) - days if self == MONTHS else periods * self.days + 0 * days
        return dates + (moved if np.asarray(dates).dtype.kind in "iu" else moved.astype("timedelta64[D]"))

    def between(self, first: Any, last: Any) -> Any:
        """How many periods after `first` comes `last`, rounded down."""
        if self == MONTHS:
            return (_month(_days(last) + 1) - _month(_days(first) + 1)).astype(np.int64)
        return (_days(last) - _days(first)) // self.days

    def days_in(self, dates: Any, periods: Any = 1) -> Any:
        """The days in the `periods` that end on each date."""
        days = _days(dates)
        return days - self.shift(days, -np.asarray(periods))

    def periods_in(self, days: Any) -> Any:
        """The whole periods nearest to so many days, and at least 1: four weeks are 28 days, 4 weeks or 1 month."""
        periods = np.maximum(np.rint(np.asarray(days) * self.per_year / _YEAR), 1).astype(np.int64)
        return periods if periods.ndim else int(periods)

    def range(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
        """The dates of the periods from `first` to `last`."""
        return pd.date_range(first, last, freq=self.frequency, name="date").as_unit("ns")

    def following(self, date: pd.Timestamp, periods: int) -> pd.DatetimeIndex:
        """The dates of the next periods."""
        return self.range(self.shift(date, 1), self.shift(date, periods))

    def phase(self, dates: Any) -> Any:
        """How far through the year the middle of each period is, from 0 to 1."""
        middle = _days(dates) + 1 - self.days_in(dates) / 2
        year = np.floor(middle).astype(np.int64).astype("datetime64[D]").astype("datetime64[Y]")
        begins, ends = _days(year), _days(year + np.timedelta64(1, "Y"))
        return (middle - begins) / (ends - begins)

    @property
    def frequency(self) -> Any:
        """For pandas."""
        return pd.offsets.MonthEnd() if self == MONTHS else f"{self.days}D"


DAYS = Calendar("day", "daily", 1, _YEAR, default_horizon=28)
WEEKS = Calendar("week", "weekly", 7, _YEAR / 7, default_horizon=4)
MONTHS = Calendar("month", "monthly", 30, 12, default_horizon=3)
CALENDARS = {each.unit: each for each in (DAYS, WEEKS, MONTHS)}


def month_end(days: Any, later: Any = 0) -> Any:
    """The last day of each day's month, or of the month that comes so many `later`."""
    return _days(_month(days) + (np.asarray(later) + 1).astype("timedelta64[M]")) - 1


def _month(days: Any) -> Any:
    return np.asarray(days).astype("datetime64[D]").astype("datetime64[M]")


def _days(dates: Any) -> Any:
    return np.asarray(dates).astype("datetime64[D]").astype(np.int64)[()]
