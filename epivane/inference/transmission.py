"""Transmission after the data, for forecasts and scenarios alike.

Log R follows a weekly AR(1) process around a mean m, with a fading share of its latest change d:

    x[k] = m[k] + PERSISTENCE·(x[k-1] - m[k]) + MOMENTUM·d / 2^k + noise

m is the season's usual level, less a brake that grows with incidence above its yearly mean. The brake stands for the
immunity and caution that a wave brings, and bends the path at its peak.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epivane.data.calendars import DAYS, WEEK
from epivane.nowcasting import completed

if TYPE_CHECKING:
    from epivane.data import Counts

# Each week, log R keeps this share of its distance from the season's usual level.
PERSISTENCE = 0.75
# For each unit of log incidence above its yearly mean, the growth that log R tends toward is this much less a week.
BRAKE = 0.2
# The share of its last two weeks' change that goes on for another week, halving each week after.
MOMENTUM = 0.2
# A calm few months promise no calm next one, so the fitted weekly volatility is blended with a usual one.
OWN_VOLATILITY, USUAL_VOLATILITY = 0.8, 0.12
_YEAR, _SEASON_DAYS = DAYS.per_year, 21
_FEWEST_PEERS, _FEWEST_COUNTS, _LEAST_SPREAD = 5, 10, 0.15


@dataclass(frozen=True)
class Surroundings:
    """What a fit to one location's latest months cannot see, as growth rates a day.

    `growth` has a row for each week or month, counted back from the cutoff, and a column for each location.
    `standing` is each location's latest log incidence over its mean in the past year; NaN with under half a year.
    """

    growth: pd.DataFrame
    peers: np.ndarray
    standing: pd.Series

    @classmethod
    def in_counts(cls, counts: Counts, signal: str) -> Surroundings:
        events = completed(counts).panel(signal, smooth=True) / counts.scale(signal).offset
        return cls.of(events, counts.period)

    @classmethod
    def of(cls, panel: pd.DataFrame, period: int) -> Surroundings:
        periods = max(WEEK // period, 1)
        weekly = panel.rolling(periods).sum().iloc[::-periods].iloc[::-1]
        growth = np.log1p(weekly).diff() / (periods * period)
        informative = weekly.tail(2).min(skipna=False) >= _FEWEST_COUNTS
        year = weekly.tail(round(_YEAR / (periods * period)))
        standing = np.log1p(year.ffill().iloc[-1]) - np.log1p(year.mean())
        known = standing.where(year.count() * periods * period >= _YEAR / 2)
        return cls(growth, growth.iloc[-1][informative].dropna().to_numpy(), known)

    @cached_property
    def _pooled(self) -> pd.Series:
        return self.growth.median(axis=1)

    def season(self, location: str, weeks: int) -> np.ndarray:
        """Earlier years' growth around each week ahead, half the location's and half the pool's.

        It is shrunk by n / (n + 1) for n years, so it is 0 in the first year.
        """
        past = ((self.growth[location] + self._pooled) / 2).dropna()
        step = (self.growth.index[-1] - self.growth.index[-2]).days if len(past) else WEEK
        # A month's growth is that around its first day.
        age = (self.growth.index[-1] - past.index).days.to_numpy() + step - WEEK
        apart = WEEK * np.arange(1, weeks + 1)[:, None] + age
        kernel = np.exp(-0.5 * (((apart + _YEAR / 2) % _YEAR - _YEAR / 2) / _SEASON_DAYS) ** 2) * (apart > _YEAR / 2)
        one_year = np.sqrt(2 * np.pi) * _SEASON_DAYS / step
        return kernel @ past.to_numpy() / (kernel.sum(axis=1) + one_year)


@dataclass(frozen=True)
class FutureTransmission:
    """A `projection.Future`. Without surroundings there is no season, and there are no peers.

    `generation` is the slope of log R on the growth rate, in days.
    """

    surroundings: Surroundings | None = None
    location: str = ""
    generation: float = 0.0

    def __call__(self, past: np.ndarray, scale: np.ndarray, weeks: int, rng: np.random.Generator) -> np.ndarray:
        now, change = past[:, -1], past[:, -1] - past[:, -min(3, past.shape[1])]
        usual, standing = np.zeros(weeks), np.full(len(now), np.nan)
        # A walk that does not drive transmission is given relative to its last value, so it is 0 now.
        if self.surroundings and now.any():
            now = _toward_peers(now, self.generation * self.surroundings.peers)
            usual = self.generation * self.surroundings.season(self.location, weeks)
            standing[:] = self.surroundings.standing[self.location] if self.generation else np.nan
        volatility = np.hypot(OWN_VOLATILITY * scale, USUAL_VOLATILITY)
        future = volatility[:, None] * rng.standard_normal((weeks, len(past))).T
        for week in range(weeks):
            mean = usual[week] - BRAKE * self.generation / WEEK * np.fmax(standing, 0)
            future[:, week] += mean + PERSISTENCE * (now - mean) + MOMENTUM * 0.5**week * change
            now = future[:, week]
            standing += WEEK * now / (self.generation or np.nan)
        return future


def held(past: np.ndarray, scale: np.ndarray, weeks: int, rng: np.random.Generator) -> np.ndarray:
    """A `projection.Future` in which each walk stays at its last level."""
    return np.repeat(past[:, -1:], weeks, axis=1)


def _toward_peers(now: np.ndarray, peers: np.ndarray) -> np.ndarray:
    """Empirical Bayes shrinkage: the less sure the fit is, and the more alike the locations, the further it moves."""
    if len(peers) < _FEWEST_PEERS:
        return now
    low, middle, high = np.quantile(peers, [0.16, 0.5, 0.84])
    spread = max((high - low) / 2, _LEAST_SPREAD)
    return now + now.var() / (now.var() + spread**2) * (middle - now.mean())
