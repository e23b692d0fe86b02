"""A pooled regression of what the yearly profile leaves unexplained.

With z = log(1 + x) - profile, the change in z over h steps is regressed, one horizon at a time, on the distances from z
to its own moving averages and on the pool's, by robust ridge regression. A Gamma regression of the absolute errors
gives each forecast's scale, and the errors over their scales give the quantiles.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from epivane.data.cleaning.grids import mean, shifted
from epivane.forecasters.averages import ewma
from epivane.forecasters.panel import Panel, Windows, lagged_covariates
from epivane.forecasters.paths import predict_pool, steps_to_cover
from epivane.forecasters.protocol import LEVELS, Prediction

if TYPE_CHECKING:
    from epivane.data import Counts

FEWEST_YEARS, MOST_YEARS = 2, 12
HALF_LIFE_YEARS = 2.5  # of a training window's weight
MOST_WINDOWS = 12_000
# Of the moving averages: the fourth is the usual level, to which an anomaly is expected to fall back.
HALF_LIVES = {"weekly": (1, 3, 10, 40, 150), "monthly": (0.5, 1.5, 4, 10, 36)}
FALL_BACK_YEARS = 0.5
RIDGE, HUBER = 0.06, 1.5
# Errors of Student's t with 5 degrees of freedom and a mean size of 1, which count as this many of the record's.
_USUAL_SHAPE, _USUAL_ERRORS = stdtrit(5, LEVELS) / 0.949, 30


class Seasonal:
    """The usual season, and a departure from it that fades as it has in the past. It needs two years of data."""

    pooled = True

    def forecast(self, past: Counts, targets: Sequence[str], horizon: int, seed: int) -> Iterator[Prediction]:
        for signal in (each for each in targets if each in past.signals and has_seasons(past)):
            panel = Panel.of(past, signal, smooth=True)
            steps = steps_to_cover(horizon, past.calendar.periods_in(7))
            logs = log_quantiles(panel, lagged_covariates(past, panel), steps)
            yield from predict_pool(past, signal, logs, horizon, seed, method="seasonal regression")


def has_seasons(counts: Counts) -> bool:
    return counts.calendar.between(counts.start, counts.end) + 1 >= int(FEWEST_YEARS * counts.calendar.per_year)


def log_quantiles(panel: Panel, covariates: np.ndarray, steps: int) -> np.ndarray:
    """Shaped (locations, steps, 23); NaN where there is too little to learn from."""
    training, latest = _training_windows(panel), panel.latest()
    known, wanted = (_Design.of(panel, windows, covariates) for windows in (training, latest))
    recency = 0.5 ** ((len(panel.logs) - training.ends) / panel.steps_a_year / HALF_LIFE_YEARS)
    found, fit = np.full((len(latest.ends), steps, len(LEVELS)), np.nan), None
    for step in range(1, steps + 1):
        changes = training.changes(panel, np.full((len(recency), 1), step))[:, 0]
        usable = np.isfinite(changes)
        origins = len(np.unique(training.ends[usable]))
        # A horizon that too few origins have seen takes the fit of the last one that enough have.
        if origins >= max(panel.season.year // 6, step // 2) and step <= panel.season.year:
            fit = _Fit.of(known.at(step).take(usable), changes[usable], recency[usable], origins / np.sqrt(step))
        if fit:
            found[:, step - 1] = latest.at(panel.logs)[:, None] + fit.quantiles(wanted.at(step))
    return found


def _training_windows(panel: Panel) -> Windows:
    usable = np.isfinite(panel.logs)
    usable[: max(panel.season.year, len(usable) - MOST_YEARS * panel.season.year)] = False
    ends, places = np.nonzero(usable[:-1])
    chosen = np.sort(np.random.default_rng(0).permutation(len(ends))[:MOST_WINDOWS])
    return Windows(ends[chosen], places[chosen])


@dataclass(frozen=True)
class _Rows:
    """At one horizon: the change expected before any fit, the regressors of the rest, and those of its scale."""

    expected: np.ndarray
    regressors: np.ndarray
    scale_regressors: np.ndarray
    level: np.ndarray

    def take(self, rows: np.ndarray) -> _Rows:
        return _Rows(self.expected[rows], self.regressors[rows], self.scale_regressors[rows], self.level[rows])

    def for_scale(self, change: np.ndarray) -> np.ndarray:
        """Small counts are noisier, so the scale also depends on the forecast itself."""
        return np.column_stack([self.scale_regressors, change, np.exp(-np.maximum(self.level + change, 0) / 2)])


@dataclass(frozen=True)
class _Design:
    """What is the same at every horizon."""

    panel: Panel
    windows: Windows
    regressors: np.ndarray
    scale_regressors: np.ndarray
    to_usual_level: np.ndarray

    @classmethod
    def of(cls, panel: Panel, windows: Windows, covariates: np.ndarray) -> _Design:
        half_lives, z = HALF_LIVES["weekly" if panel.is_weekly else "monthly"], panel.adjusted
        gaps = [shifted(z, 1) - z, *(ewma(z, half_life) - z for half_life in half_lives)]
        own = [windows.at(gap) for gap in gaps]
        shared = [windows.at(panel.across(gap)) for gap in gaps] if z.shape[1] >= 3 else []
        recent, usual = (np.log(0.02 + ewma(np.abs(gaps[0]), half_life)) for half_life in half_lives[2:4])
        # The noisier a series is, the less its latest values say.
        noisiness = windows.at(recent) - mean(recent.ravel())
        columns = [*own, *shared, *(noisiness * each for each in own[:4] + shared[1:3])]
        smallness = np.exp(-windows.at(ewma(panel.logs, half_lives[0])) / 2)
        scales = [np.ones(len(smallness)), windows.at(recent - usual), windows.at(usual), smallness, np.abs(own[4])]
        regressors = np.column_stack([*columns, covariates[windows.ends, windows.places]])
        return cls(panel, windows, *map(np.nan_to_num, (regressors, np.column_stack(scales), own[4])))

    def at(self, step: int) -> _Rows:
        season, windows = self.panel.season, self.windows
        rows = season.rows_ahead(windows.ends, np.array(step))[:, None]
        usual, own = (windows.rows(table, rows)[:, 0] - windows.at(table) for table in (season.profile, season.own))
        fallen_back = 1 - 0.5 ** (step / season.steps_a_year / FALL_BACK_YEARS)
        regressors = np.column_stack([self.regressors, usual, own, windows.rows(season.holidays, rows)])
        expected = usual + fallen_back * self.to_usual_level
        return _Rows(expected, regressors, self.scale_regressors, windows.at(self.panel.logs))


@dataclass(frozen=True)
class _Fit:
    coefficients: np.ndarray
    scale_coefficients: np.ndarray
    shape: np.ndarray
    log_scales: tuple[float, float]

    @classmethod
    def of(cls, rows: _Rows, changes: np.ndarray, recency: np.ndarray, origins: float) -> _Fit:
        """`origins` is how many independent forecast origins the rows stand for. The fewer, the more it shrinks."""
        x, y = rows.regressors, changes - rows.expected
        independent = np.sqrt(origins * len(y))
        ridge = RIDGE + x.shape[1] / independent
        coefficients = _ridge(x, y, recency * np.exp(-2 * rows.scale_regressors[:, 2]), ridge)
        for_scale = rows.for_scale(rows.expected + x @ coefficients)
        scale_coefficients = _gamma_regression(
            for_scale, np.abs(y - x @ coefficients), recency, 0.002 + 2 / independent
        )
        scales = np.exp(for_scale @ scale_coefficients)
        for _ in range(2):
            huber = np.minimum(1, HUBER * scales / (np.abs(y - x @ coefficients) + 1e-9))
            coefficients = _ridge(x, y, recency * huber / scales**2, ridge)
        errors = np.quantile((y - x @ coefficients) / scales, LEVELS, weights=recency, method="inverted_cdf")
        trust = independent / (independent + _USUAL_ERRORS)
        # Errors within the sample are smaller than the next ones.
        shape = (trust * errors + (1 - trust) * _USUAL_SHAPE) * np.sqrt(1 + 3 / origins)
        return cls(coefficients, scale_coefficients, shape, (np.log(scales.min()), np.log(scales.max())))

    def quantiles(self, rows: _Rows) -> np.ndarray:
        change = rows.expected + rows.regressors @ self.coefficients
        log_scale = np.clip(rows.for_scale(change) @ self.scale_coefficients, *self.log_scales)  # No extrapolation.
        return change[:, None] + np.exp(log_scale)[:, None] * self.shape


def _ridge(x: np.ndarray, y: np.ndarray, weights: np.ndarray, penalty: float) -> np.ndarray:
    gram = (x * weights[:, None]).T @ x
    return np.linalg.solve(gram + np.diag(penalty * gram.diagonal() + 1e-6 * weights.sum()), x.T @ (weights * y))


def _gamma_regression(x: np.ndarray, y: np.ndarray, weights: np.ndarray, penalty: float) -> np.ndarray:
    """log E[y] = x·b by Fisher scoring, with a ridge on all but the first column, and outliers capped."""
    weights, y = weights / weights.sum(), y + 1e-3
    ridge = penalty * np.diag(np.arange(x.shape[1]) > 0)
    information, found = (x * weights[:, None]).T @ x + ridge, np.zeros(x.shape[1])
    found[0] = np.log(weights @ y)
    for _ in range(5):
        score = x.T @ (weights * np.minimum(y / np.exp(x @ found) - 1, 5)) - ridge @ found
        found = found + np.linalg.solve(information, score)
    return found
