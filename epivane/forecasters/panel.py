"""One signal in all the locations, by the week or the month, for the forecasters that learn from the whole pool."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from epivane.data.calendars import DAYS, WEEK, WEEKS
from epivane.data.cleaning.grids import mean, shifted
from epivane.data.cleaning.spikes import without_spikes
from epivane.data.signal_kinds import COUNT, LEVEL, SignalKind
from epivane.forecasters.averages import carried_forward, trailing_mean
from epivane.forecasters.seasonality import Seasonality

if TYPE_CHECKING:
    from epivane.data import Counts

LONGEST_GAP = 4
# A location with this many events a step has half the weight of a large one in the pool's averages.
_HALF_WEIGHT_EVENTS = 30
_COVARIATE_LAGS = ((0,), (1,), (2,), (3,), (4, 5), (6, 7, 8), (9, 10, 11, 12))


@dataclass(frozen=True)
class Panel:
    """`values` is shaped (steps, locations), in events, with NaN where it is missing. A step is a week or a month.

    Weeks made from days have their spikes taken out. They also keep the weeks as `reported`, and the `days`, which may
    go on for `extra_days` after the last whole week.
    """

    values: np.ndarray
    day_of_year: np.ndarray
    steps_a_year: float = WEEKS.per_year
    kind: SignalKind = COUNT
    reported: np.ndarray | None = None
    days: np.ndarray | None = None
    extra_days: int = 0

    @classmethod
    def of(cls, past: Counts, signal: str, *, smooth: bool = False) -> Panel:
        source, kind = past.daily or past, past.kind(signal)
        table = source.panel(signal, smooth=smooth).fillna(source.panel(signal))
        values = table.to_numpy(float) / past.scale(signal).offset
        if source.calendar == DAYS:
            return cls.of_days(values, past.end.day_of_year, kind, (source.end - past.end).days)
        return cls(values, table.index.day_of_year.to_numpy(float), source.calendar.per_year, kind)

    @classmethod
    def of_days(cls, days: np.ndarray, day_of_year: float, kind: SignalKind = COUNT, extra_days: int = 0) -> Panel:
        """`day_of_year` is that of the last whole week's end."""
        days = np.concatenate([np.full((-(len(days) - extra_days) % WEEK, days.shape[1]), np.nan), days])
        cleaned = without_spikes(days) if kind.adds_over_time else days

        def weeks(table: np.ndarray, fewest: int) -> np.ndarray:
            table = table[: len(table) - extra_days]
            if kind == LEVEL:
                return carried_forward(table, WEEK - fewest)[WEEK - 1 :: WEEK]
            return (WEEK if kind.adds_over_time else 1) * trailing_mean(table, WEEK, fewest)[WEEK - 1 :: WEEK].clip(0)

        values = weeks(cleaned, 4 if kind.adds_over_time else 1)
        dates = (day_of_year - WEEK * np.arange(len(values))[::-1]) % DAYS.per_year
        return cls(values, dates, WEEKS.per_year, kind, weeks(days, WEEK), cleaned, extra_days)

    @property
    def is_weekly(self) -> bool:
        return self.steps_a_year == WEEKS.per_year

    @cached_property
    def truth(self) -> np.ndarray:
        """log(1 + x) as it is scored."""
        return np.log1p(self.values if self.reported is None else self.reported)

    @cached_property
    def logs(self) -> np.ndarray:
        """log(1 + x), carried over short gaps."""
        return carried_forward(np.log1p(self.values), LONGEST_GAP)

    @cached_property
    def season(self) -> Seasonality:
        return Seasonality(self.logs, self.steps_a_year)

    @cached_property
    def adjusted(self) -> np.ndarray:
        """`logs` less their yearly profile."""
        return self.logs - self.season.profile[: len(self.logs)]

    @cached_property
    def weights(self) -> np.ndarray:
        smaller = np.minimum(self.logs, np.fmax(shifted(self.logs, 1), 0))
        return np.nan_to_num(1 / (1 + _HALF_WEIGHT_EVENTS * np.exp(-smaller)))

    def across(self, table: np.ndarray) -> np.ndarray:
        """The mean over the locations, (steps, 1), with little weight on small counts and shrunk to 0 if all are."""
        known = np.isfinite(table)
        weights = self.weights * known
        return ((weights * np.where(known, table, 0)).sum(axis=1) / (weights.sum(axis=1) + 0.05))[:, None]

    def latest(self) -> Windows:
        """Each location's window that ends on the last step."""
        steps, locations = self.values.shape
        return Windows(np.full(locations, steps - 1), np.arange(locations))


@dataclass(frozen=True)
class Windows:
    """Forecast origins in a panel: the step on which each window ends, and its location.

    The tables that they read have a column for each location, or one for the whole pool.
    """

    ends: np.ndarray
    places: np.ndarray

    def at(self, table: np.ndarray) -> np.ndarray:
        return table[self.ends, self.places * (table.shape[1] > 1)]

    def rows(self, table: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Several `rows` for each window, with NaN for those outside the table."""
        found = table[rows.clip(0, len(table) - 1), self.places[:, None] * (table.shape[1] > 1)]
        return np.where((rows >= 0) & (rows < len(table)), found, np.nan)

    def before(self, table: np.ndarray, lags: Iterable[int]) -> np.ndarray:
        return self.rows(table, self.ends[:, None] - np.array(list(lags)))

    def changes(self, panel: Panel, horizons: np.ndarray) -> np.ndarray:
        """What is forecast: the change in log(1 + x) from each window's end to each of its horizons."""
        return self.rows(panel.truth, self.ends[:, None] + horizons) - self.at(panel.logs)[:, None]


def covariates_by_step(past: Counts, steps: int) -> dict[str, np.ndarray]:
    """Each covariate's mean over the last so many steps, shaped (steps, locations)."""
    periods, found = past.calendar.periods_in(WEEK), {}
    for name, table in past.covariates.items():
        values = table.ffill().rolling(periods, min_periods=1).mean().to_numpy()[::-periods][:steps][::-1]
        found[name] = shifted(values, steps - len(values), rows=steps)
    return found


def lagged_covariates(past: Counts, panel: Panel) -> np.ndarray:
    """Each covariate's standardised anomaly at lags of up to 12 steps, shaped (steps, locations, inputs)."""
    steps, columns = len(panel.values), []
    for values in covariates_by_step(past, steps).values():
        # The forecasters follow the usual season already, so only a departure from it is news.
        if steps >= 2 * panel.season.year:
            values = values - Seasonality(values, panel.steps_a_year).profile[:steps]
        values = values - mean(values, 0)
        values = values / (np.sqrt(mean(values.ravel() ** 2)) or 1)
        columns += [mean(np.array([shifted(values, lag) for lag in lags]), 0) for lags in _COVARIATE_LAGS]
    return np.nan_to_num(np.stack(columns, axis=-1)).clip(-5, 5) if columns else np.empty((*panel.values.shape, 0))
