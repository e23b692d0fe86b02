"""One signal's nowcast at one cutoff, for the whole pool of locations."""

from __future__ import annotations

import zlib
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from epivane.data import Counts
from epivane.data.calendars import DAYS, WEEK, Calendar
from epivane.data.days import to_dates
from epivane.data.history import History
from epivane.nowcasting import development, revisions
from epivane.nowcasting.falls import falling_periods
from epivane.nowcasting.triangle import Triangle, triangle_of

Basis = Literal["vintages", "delay", ""]
DRAWS = 1000
FEWEST_DAYS = 28
LONGEST_GAP_DAYS = 28
# A period is open to revision while more than this share of it is expected to be added or withdrawn.
OPEN_SHARE = 0.005
# A zero that should be mostly complete is left for the cleaning, which knows of days without a report.
ZERO_STANDS_ABOVE = 0.7
DAYS_ERRING_TOGETHER = 10
_INTERVAL_SDS = 3.92


def nowcast(counts: Counts, signal: str) -> SignalNowcast:
    """It is made once for each cutoff, and each of its parts when first needed."""
    counts.kind(signal)
    return counts._history.once(("nowcast", signal), lambda: SignalNowcast(counts._history, signal))


class SignalNowcast:
    """It works on the input's own periods, in arrays by (age, place). Its tables have the periods of `Counts`."""

    def __init__(self, history: History, signal: str) -> None:
        self._served, self._history, self.signal = history, history.finer or history, signal
        self._lateness, self._calendar = history.lateness, Calendar.of(history.step)
        self._kind = history.kind(signal)
        self._is_open = signal in history.records and not self._lateness.completed

    @cached_property
    def basis(self) -> Basis:
        """What the delays are known from, if anything."""
        if not self._is_open:
            return ""
        if self._history.vintages and np.isfinite(self._triangle.revisions()[0]).any():
            return "vintages"
        return "delay" if self._lateness.delay else ""

    @property
    def changes_anything(self) -> bool:
        return bool(self.basis or (self._is_open and self._set_aside.any()))

    def set_aside(self, location: str) -> int:
        """How many of the input's newest periods are incomplete by an unknown share, and so are extrapolated."""
        return int(self._set_aside[self._place(location)])

    def is_flagged(self, location: str) -> bool:
        return bool(self._flagged[self._place(location)])

    def falling(self, location: str) -> int:
        """How many of the input's newest periods fall too fast to be believed, with no delay or flag to say why."""
        place = self._place(location)
        if not self._is_open or self.basis or self._flagged[place] or not self._kind.adds_over_time:
            return 0
        values = self._reported[:, place]
        if not self._lateness.by_onset:  # Late reports and backlogs are explained already.
            smooth = self._history.reporting(self.signal).smooth[::-1, place][: len(values)]
            values = np.pad(smooth, (0, len(values) - len(smooth)), constant_values=np.nan)
        return falling_periods(values, self._calendar == DAYS, self._lateness.by_onset)

    def may_be_incomplete(self, location: str) -> bool:
        """Whether the newest data are probably too low, by an amount that nothing tells."""
        unexplained = self._is_open and self._is_current and not self.basis and not self.is_flagged(location)
        return unexplained and (self._lateness.by_onset or bool(self.falling(location)))

    @cached_property
    def share(self) -> pd.DataFrame:
        """The share of its final value that each period typically holds by now. NaN where it is set aside."""
        share = self._revisions.share if self.basis else np.ones(self._reported.shape)
        return self._table(np.where(self._is_set_aside, np.nan, share), 1.0)

    @cached_property
    def log_share_variance(self) -> pd.DataFrame:
        """For a likelihood that takes the periods as independent. Days err together, so theirs is raised."""
        variance = self._revisions.log_share_variance if self.basis else np.zeros(self._reported.shape)
        return self._table(variance * (DAYS_ERRING_TOGETHER if self._served.calendar == DAYS else 1), 0.0)

    @cached_property
    def correction(self) -> np.ndarray:
        """What to add to each reported value for its median, on the grid of the input's own periods."""
        change = np.zeros(self._reported.shape)
        if self.changes_anything:
            rise, fall, unit = self._revisions.rise.rate_at(0.5), self._revisions.fall.rate_at(0.5), self._triangle.unit
            reported = self._reported / unit
            change = np.where(self._is_set_aside, np.maximum(rise - reported, 0), np.maximum(rise - fall, -reported))
            stands = (reported == 0) & (self._development.share > ZERO_STANDS_ABOVE) & ~self._is_set_aside
            change = np.where(stands | np.isnan(reported), 0, change)
            # Counts stay whole numbers, and keep their sum.
            whole = np.diff(change[::-1].cumsum(axis=0).round(), axis=0, prepend=0)[::-1]
            change = np.maximum(whole if self._kind.adds_over_time else change.round(), -np.nan_to_num(reported)) * unit
        return self._on_grid(change, 0.0)

    @cached_property
    def newest_log_sd(self) -> pd.Series:
        """For each location, the SD of the log of the newest week's final value: the doubt in a forecast's start."""
        ages = 1 if self._kind.name == "level" else self._calendar.periods_in(WEEK)
        final = np.nan_to_num(self._reported[: len(self.correction)]) + self.correction[::-1][: len(self._reported)]
        # A report that has dropped out is no measure of the level, so the week before it may stand in.
        level = np.maximum(final[:ages].sum(axis=0), final[ages : 2 * ages].sum(axis=0))
        relative = self._sd_of_sum(ages) / (level + self._triangle.unit)
        return pd.Series(np.sqrt(np.log1p(relative**2)), self._history.places)

    def total_offsets(self, location: str, scores: np.ndarray) -> np.ndarray:
        """How far the final running total may be from its median, at these standard normal scores. It skews upward."""
        awaited, sd = (each[self._place(location)] for each in self._total)
        size = max(awaited, 0) + sd
        return size * np.expm1(scores * sd / size) if size else np.zeros(len(scores))

    @cached_property
    def _total(self) -> tuple[np.ndarray, np.ndarray]:
        return self.correction.sum(axis=0), self._sd_of_sum(len(self._reported))

    def _sd_of_sum(self, ages: int) -> np.ndarray:
        """Of the revisions to the youngest periods. It is from their 95% intervals, which a rare jump does not sway."""
        variance = np.zeros(len(self._history.places))
        if not self.changes_anything:
            return variance
        known = np.isfinite(self._reported[:ages])
        lags = np.abs(np.subtract.outer(*[np.arange(len(known))] * 2))
        for part in (self._revisions.rise, self._revisions.fall):
            low, middle, high = (known * part.rate_at(level, ages) for level in (0.025, 0.5, 0.975))
            sd = (high - low) / _INTERVAL_SDS
            variance += (sd * (revisions.correlation(self._history.step) ** lags @ sd) + middle).sum(axis=0)
        return np.sqrt(variance) * self._triangle.unit

    def draws(self, location: str, seed: int = 1) -> pd.DataFrame:
        """Joint draws of the final values: a row for each period that is open or in the last four weeks.

        Periods that are missing for good, and are not merely awaited, have no row. If nothing is uncertain, there is
        one draw.
        """
        place, ages = self._place(location), self._open_ages(location)
        final = reported = self._reported[:ages, [place]]
        if self.changes_anything or self._awaited[:, place].any():
            rng = np.random.default_rng([seed, zlib.crc32(f"{location}\n{self.signal}".encode())])
            rise, fall = (
                self._triangle.unit[place]
                * part.draws(place, revisions.normal_scores(ages, DRAWS, self._history.step, rng), rng)
                for part in (self._revisions.rise, self._revisions.fall)
            )
            unknown = (self._is_set_aside | self._awaited)[:ages, [place]]
            final = np.where(unknown, np.fmax(rise, reported), reported + rise - fall)
            final = final.clip(0, self._kind.upper).round(12)
        days = self._history.input_days[-ages:]
        if self._served.finer:
            whole = np.repeat(self._history.periods(self.signal).rate()[:, [place]], final.shape[1], axis=1)
            whole[-ages:] = final[::-1][-len(whole) :]
            is_open = self._served.days >= days[0]
            days, final = self._served.days[is_open], self._gathered(whole, self._kind.adds_over_time)[is_open][::-1]
        return pd.DataFrame(final[: len(days)][::-1], to_dates(days)).dropna()

    def _open_ages(self, location: str) -> int:
        place, beyond = self._place(location), self._calendar.between(self._served.days[-1], self._history.days[-1])
        moving = (self._development.up + self._development.down)[:, place] > OPEN_SHARE
        open_ages = np.flatnonzero(moving | self._is_set_aside[:, place]).max(initial=0) + 1
        return min(max(open_ages, self._calendar.periods_in(FEWEST_DAYS) + 1 + beyond), len(moving))

    @cached_property
    def _triangle(self) -> Triangle:
        history = self._history
        if self.signal in history.derived:
            return Triangle(self._newest_first(2 * FEWEST_DAYS)[None], np.ones(len(history.places)), 1, history.step)
        vintages = np.array(history.vintages if self._is_open else (), int)
        return triangle_of(
            history.records[self.signal], history.input_days, len(history.places), vintages, history.step
        )

    @cached_property
    def _development(self) -> development.Development:
        _, ages, places = self._triangle.values.shape
        if self.basis == "vintages":
            return development.chain_ladder(self._triangle)
        history = self._history
        days = self._calendar.shift(history.days[-1], -np.arange(ages))
        today = history.vintages[-1] if history.vintages else self._lateness.current or days[0]
        spans = np.ones(ages, int) if self._kind.name == "level" else self._calendar.days_in(days)
        delay = self._lateness.delay if self.basis and self._lateness.delay else (0.0, 0.0)
        return development.from_delay(*delay, np.maximum(today - days, 0), spans, places)

    @cached_property
    def _revisions(self) -> revisions.Revisions:
        triangle, shares, unknown = self._triangle, self._development, self._is_set_aside | self._awaited
        # A backtest keeps a nowcast for each cutoff, and nothing needs the earlier snapshots again.
        self._triangle = replace(triangle, values=triangle.values[:1].copy())
        return revisions.expected_revisions(triangle if self.basis == "vintages" else self._triangle, shares, unknown)

    @cached_property
    def _reported(self) -> np.ndarray:
        """The cleaned values, where the triangle has them as they were published."""
        return self._newest_first(self._triangle.values.shape[1])

    @cached_property
    def _awaited(self) -> np.ndarray:
        """The newest periods that a location has not reported yet, unless it stopped reporting long ago."""
        silent = np.logical_and.accumulate(np.isnan(self._reported), axis=0)
        return silent & (silent.sum(axis=0) <= self._calendar.periods_in(LONGEST_GAP_DAYS)) & ~silent[-1]

    @cached_property
    def _flagged(self) -> np.ndarray:
        periods = np.zeros(len(self._history.places), int)
        for signal, place, day in self._lateness.flagged if self._is_open and not self.basis else ():
            periods[place] += (signal == self.signal) * (self._history.days >= day).sum()
        return periods

    @cached_property
    def _set_aside(self) -> np.ndarray:
        """For each location. A fall is set aside only where dates of onset make late reports its likely cause."""
        lateness, history = self._lateness, self._history
        falling = [self.falling(place) for place in history.places] if lateness.by_onset and self._is_current else 0
        # Something must be left to extrapolate from.
        return np.minimum(self._flagged + falling, max(len(history.days) - 3, 0))

    @property
    def _is_current(self) -> bool:
        """Whether the data end about where the input does. Dates long before that have had time to fill."""
        history, current = self._history, self._lateness.current
        return bool(history.vintages) or current is None or current - history.days[-1] < max(self._served.period, WEEK)

    @property
    def _is_set_aside(self) -> np.ndarray:
        return np.arange(len(self._reported))[:, None] < self._set_aside

    def _place(self, location: str) -> int:
        return self._history.places.index(location)

    def _newest_first(self, ages: int) -> np.ndarray:
        values = self._history.periods(self.signal).rate()[::-1][:ages]
        return np.pad(values, ((0, ages - len(values)), (0, 0)), constant_values=np.nan)

    def _on_grid(self, by_age: np.ndarray, older: float) -> np.ndarray:
        rows = len(self._history.days)
        return np.pad(by_age[:rows], ((0, max(rows - len(by_age), 0)), (0, 0)), constant_values=older)[::-1]

    def _gathered(self, grid: np.ndarray, summed: bool) -> np.ndarray:
        windows = self._served.windows
        if self._kind.name == "level":
            return windows.last(grid)
        return windows.sum(grid) if summed else windows.mean(grid)

    def _table(self, by_age: np.ndarray, older: float) -> pd.DataFrame:
        grid = self._on_grid(by_age, older)
        if self._served.finer:
            grid = np.where(self._served.windows.mean(np.isnan(grid)) > 0, np.nan, self._gathered(grid, summed=False))
        return pd.DataFrame(grid, to_dates(self._served.days), self._history.places)
