"""The yearly profile of log incidence: for each step, the average of the same time in earlier years.

A step's anomaly is its log less the mean of the year up to it. The profile at a step is the mean of the anomalies one,
two and more years before, with a half-life of five years. After the first year, no row depends on the `REACH` of a year
before it, so a model can be trained on past windows with the profiles that were known at the time.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epivane.data.cleaning.grids import mean, shifted
from epivane.forecasters.averages import smoothed, trailing_mean

MOST_YEARS, HALF_LIFE_YEARS = 12, 5
# Kernel widths in years. The pool's profile can show a holiday; one location's is too noisy for that.
_SHARP, _SMOOTH = 0.6 / 52, 2.5 / 52
REACH = 1 - 3 * _SMOOTH - 1 / 52


@dataclass(frozen=True)
class Seasonality:
    """`logs` is shaped (steps, locations). Every table here runs a year past its end."""

    logs: np.ndarray
    steps_a_year: float

    @cached_property
    def year(self) -> int:
        return round(self.steps_a_year)

    def rows_ahead(self, ends: np.ndarray, horizons: np.ndarray) -> np.ndarray:
        """Where the profile of so many steps after each end stands. Beyond its reach, that is whole years earlier."""
        years = np.ceil(np.maximum(horizons / self.steps_a_year - REACH, 0))
        return ends + horizons - np.round(years * self.steps_a_year).astype(int)

    @cached_property
    def earlier_years(self) -> np.ndarray:
        """The anomalies of one, two and more years before, shaped (years, steps, locations)."""
        level = trailing_mean(self.logs, self.year, self.year // 2)
        level[: self.year] = level[min(self.year, len(level)) - 1]
        years = range(1, min(len(level) // self.year, MOST_YEARS - 1) + 2)
        rows = len(level) + self.year
        return np.array([shifted(self.logs - level, round(k * self.steps_a_year), rows=rows) for k in years])

    @cached_property
    def years_seen(self) -> np.ndarray:
        return np.isfinite(self.earlier_years).sum(axis=0)

    @cached_property
    def pool_years(self) -> np.ndarray:
        """`earlier_years`, averaged over the locations: (years, steps)."""
        return mean(self.earlier_years)

    @cached_property
    def year_weights(self) -> np.ndarray:
        return 0.5 ** (np.arange(len(self.earlier_years))[:, None] / HALF_LIFE_YEARS)

    @cached_property
    def pool(self) -> np.ndarray:
        """The profile of all the locations together, shaped (steps, 1)."""
        return self._smoothed(mean(self._unsmoothed)[:, None], _SHARP)

    @cached_property
    def holidays(self) -> np.ndarray:
        """The part of `pool` that lasts only a few weeks."""
        unsmoothed = mean(self._unsmoothed)[:, None]
        return np.nan_to_num(unsmoothed - smoothed(unsmoothed, _SMOOTH * self.steps_a_year))

    @cached_property
    def own(self) -> np.ndarray:
        """How each location's profile differs from the pool's."""
        difference = self._unsmoothed - mean(self._unsmoothed)[:, None]
        return self._smoothed(difference, _SMOOTH)

    @cached_property
    def profile(self) -> np.ndarray:
        """Half each location's own and half the pool's, shrunk by n / (n + 1/2) for n years."""
        years = np.maximum(self.years_seen, 1)
        return years / (years + 0.5) * (self.pool + self.own / 2)

    @cached_property
    def _unsmoothed(self) -> np.ndarray:
        return mean(self.earlier_years, 0, self.year_weights[..., None])

    def _smoothed(self, table: np.ndarray, years: float) -> np.ndarray:
        """The first year has none before it, and is its own profile. Use that only once the year is over."""
        profile = smoothed(table, years * self.steps_a_year)
        first = smoothed(table[self.year : 2 * self.year], years * self.steps_a_year)
        profile[: len(first)] = first
        return np.nan_to_num(profile)
