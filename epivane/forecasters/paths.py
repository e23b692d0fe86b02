"""From quantiles of log counts a step ahead, two steps ahead and so on, to a forecast of each period."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from epivane.data.calendars import WEEK
from epivane.data.signal_kinds import LEVEL
from epivane.forecasters.copula import DRAWS, draw_paths
from epivane.forecasters.protocol import LEVELS, MEDIAN, NORMAL_SCORES, Prediction
from epivane.forecasters.series import Series, each_series, in_steps

if TYPE_CHECKING:
    from epivane.data import Counts

PATTERN_WEEKS = 6
# No forecast passes this many times the highest value so far, unless its median does.
LARGEST_SURPRISE = 10
# An outbreak may yet take off, so in a record of under half a year this many events a step count as seen already.
TAKE_OFF_EVENTS, YOUNG_YEARS = 1000, 0.5
# Three rows of normal scores that fill their space evenly: a rank-1 lattice.
_LATTICE = ndtri((np.outer([1, 275, 421], np.arange(DRAWS)) % DRAWS + 0.5) / DRAWS)


def steps_to_cover(horizon: int, periods: int) -> int:
    return -(-horizon // periods)


def predict_pool(
    past: Counts, signal: str, log_quantiles: np.ndarray, horizon: int, seed: int, *, method: str
) -> Iterator[Prediction]:
    """`predict_periods` for the chosen locations, from the whole pool's weeks or months, (pool, steps, 23)."""
    rows = dict(zip(past.pool, log_quantiles, strict=True))
    for series in each_series(past, [signal]):
        if np.isfinite(rows[series.location]).all():
            periods = past.calendar.periods_in(WEEK)
            yield predict_periods(series, rows[series.location], periods, horizon, seed, method=method)


def predict_periods(
    series: Series,
    log_quantiles: np.ndarray,
    periods: int,
    horizon: int,
    seed: int,
    *,
    method: str,
    warning: str = "",
    details: Mapping[str, Any] | None = None,
) -> Prediction:
    """`log_quantiles` is of log(1 + x), shaped (steps, 23), where x is `in_steps` of `periods` periods."""
    log_quantiles = _shrink_upper_tail(series, log_quantiles, periods)
    labels: dict[str, Any] = {"method": method, "warning": warning, "details": details or {}}
    if periods == 1:
        quantiles = series.event_size * np.expm1(log_quantiles[:horizon])
        return Prediction(series.location, series.signal, quantiles=quantiles, **labels)
    latest = in_steps(series.smooth, periods, series.kind)
    start = np.log1p(latest[np.isfinite(latest)][-1]) if np.isfinite(latest).any() else log_quantiles[0, MEDIAN]
    steps = draw_paths(log_quantiles, daily=False)
    if series.kind == LEVEL:
        paths, quantiles = _join_levels(start, steps, periods), _join_levels(start, log_quantiles.T, periods).T
    else:
        paths = _share_among_days(series, start, steps, periods, series.generator(seed))
        quantiles = _daily_quantiles(series, start, log_quantiles, periods)
    paths, quantiles = series.event_size * paths[:, :horizon], series.event_size * quantiles[:horizon]
    return Prediction(series.location, series.signal, paths=paths, quantiles=quantiles, **labels)


def _shrink_upper_tail(series: Series, log_quantiles: np.ndarray, periods: int) -> np.ndarray:
    """An interval that is fair on the log scale can be absurd on the natural one, so its top is drawn in by a tanh."""
    per_step = periods if series.kind.adds_over_time else 1
    highest = np.log1p(per_step * np.nanmax(series.smooth))
    if len(series.smooth) < YOUNG_YEARS * series.calendar.per_year and series.kind.is_people:
        highest = max(highest, np.log(TAKE_OFF_EVENTS))
    bend = np.maximum(highest, log_quantiles[:, [MEDIAN]])
    room = np.log(LARGEST_SURPRISE)
    bent = np.where(log_quantiles > bend, bend + room * np.tanh((log_quantiles - bend) / room), log_quantiles)
    return np.maximum(bent, 0)  # What lies below log(1 + 0) is the chance of a zero.


def _join_levels(start: float, steps: np.ndarray, periods: int) -> np.ndarray:
    knots = np.column_stack([np.full(len(steps), start), steps])
    share = np.arange(1, periods + 1) / periods
    return np.expm1(knots[:, :-1, None] + np.diff(knots)[:, :, None] * share).reshape(len(steps), -1)


def _share_among_days(
    series: Series, start: float, steps: np.ndarray, periods: int, rng: np.random.Generator
) -> np.ndarray:
    """Split each step's count by a Dirichlet-multinomial that follows its slope and the weekday pattern."""
    factors, dispersion = _day_factors(series, start, steps, periods)
    shares = rng.gamma(factors / dispersion) + 1e-12
    shares /= shares.sum(axis=2, keepdims=True)
    if not series.kind.is_people:
        return (periods * np.expm1(steps)[..., None] * shares).reshape(len(steps), -1)
    totals = np.floor(np.expm1(steps) + 0.5).astype(np.int64)
    return rng.multinomial(totals, shares).reshape(len(steps), -1).astype(float)


def _daily_quantiles(series: Series, start: float, log_quantiles: np.ndarray, periods: int) -> np.ndarray:
    """The margins of `_share_among_days`. Every day has the same random numbers, so a fan is free of sampling noise.

    Given its step, a day is a Gamma mixture of Poisson counts, which are drawn by their Cornish-Fisher expansion.
    """
    rank, gamma, poisson = _LATTICE
    steps = np.column_stack([np.interp(rank, NORMAL_SCORES, row) for row in log_quantiles])
    factors, dispersion = _day_factors(series, start, steps, periods)
    within, totals = 1 - 1 / periods, np.expm1(steps)[..., None]
    if not series.kind.is_people:
        dispersion += 1 / max(float(np.median(totals)), 1)
    days = totals * factors * (dispersion * within * gammaincinv(1 / (dispersion * within), ndtr(gamma)))[:, None, None]
    if series.kind.is_people:
        spread = np.sqrt(within * days / periods)
        z = np.maximum(poisson[:, None, None], -3 * spread)
        days = np.floor(np.clip(days / periods + z * spread + (z**2 - 1) / 6, 0, totals) + 0.5)
    return np.quantile(days.reshape(DRAWS, -1), LEVELS, axis=0).T


def _day_factors(series: Series, start: float, steps: np.ndarray, periods: int) -> tuple[np.ndarray, float]:
    """Each day's expected value over its step's mean, (draws, steps, periods), and the squared noise around that."""
    slopes = np.gradient(np.column_stack([np.full(len(steps), start), steps]), axis=1)[:, 1:]
    pattern, dispersion = weekday_pattern(series.values)
    factors = np.exp(slopes[:, :, None] * (np.arange(periods) - (periods - 1) / 2) / periods)
    if periods == WEEK:
        factors *= pattern
    return factors / factors.mean(axis=2, keepdims=True), dispersion


def weekday_pattern(daily: np.ndarray) -> tuple[np.ndarray, float]:
    """The factors of the next seven days, averaging 1, and the squared relative noise beyond Poisson around them.

    The factors are shrunk toward 1 as far as noise could explain them.
    """
    recent = daily[-(PATTERN_WEEKS + 1) * WEEK :]
    if len(recent) < WEEK + 2:
        return np.ones(WEEK), 0.1
    local_mean = np.convolve(recent, np.ones(WEEK) / WEEK, mode="valid")
    days = np.arange(len(local_mean)) + WEEK // 2
    usable = local_mean > 0
    if usable.sum() < 3:
        return np.ones(WEEK), 0.1
    local_mean, days = local_mean[usable], days[usable]
    ratios, weekday = recent[days] / local_mean, (days - len(recent)) % WEEK
    seen = np.bincount(weekday, minlength=WEEK)
    pattern, fitted = np.ones(WEEK), 1.0
    if seen.min() >= 2:
        means = np.bincount(weekday, ratios) / seen
        noise = ((ratios - means[weekday]) ** 2).sum() / (len(ratios) - WEEK) / seen.mean()
        trust = max(0.0, 1 - noise / max(means.var(ddof=1), 1e-9))
        pattern, fitted = np.maximum(1 + trust * (means - 1), 1e-3), 1 + trust * (WEEK - 1)
    variance = ((ratios - pattern[weekday]) ** 2).sum() / (len(ratios) - fitted)
    return pattern / pattern.mean(), float(np.clip(variance - np.mean(1 / local_mean), 1e-3, 5))
