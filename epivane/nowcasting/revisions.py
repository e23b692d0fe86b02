"""The distribution of the revisions still to come: a negative binomial rise, less a negative binomial fall.

Their means are the chain ladder's shares of the filtered level. Their variances are μ·(1 + clumping) + μ²·spread², with
both parameters learnt from retrospective nowcasts: what each earlier week's snapshot would have predicted of the
revisions that have been seen since.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtr, ndtri, softmax

from epivane.data.calendars import WEEK
from epivane.nowcasting.development import Development
from epivane.nowcasting.level import LAG_CORRELATION, filtered
from epivane.nowcasting.triangle import Triangle

# Log-normal priors: of the pool's spread, and of a location's about the pool's.
USUAL_SPREAD, POOL_LOG_SD, PLACE_LOG_SD = 0.25, 0.9, 0.5
# A greater spread comes from rare restatements, which say nothing about a period whose report looks low.
MOST_FILTER_SPREAD = 0.7
# The retrospective nowcasts are in sample, and their revisions unfinished, so their errors are too small.
VARIANCE_INFLATION = 1.5
HALF_LIFE_DAYS = 90
MOST_SURPRISE = 20
# However erratic its reports, a final value stays near the level. A revision's variance is at most this share of the
# square of that, with a few events added.
MOST_VARIANCE, FEW = 0.25, 10
_SPREADS = np.geomspace(0.05, 4, 13)
_CLUMPINGS = np.array([0, 0.3, 1, 3, 10, 30])
_CHECKED_DAYS = np.array([0, 1, 2, 3, 4, 5, 7, 10, 14, 18, 21, 28, 35, 49, 70])
_BAND_DAYS = (7, 21)
_SCORES = np.linspace(-3.6, 3.6, 25)


@dataclass(frozen=True)
class NegativeBinomial:
    """A Poisson count whose rate is gamma, with this mean and squared coefficient of variation. By (age, place)."""

    mean: np.ndarray
    dispersion: np.ndarray

    def rate_at(self, level: float, ages: int | None = None) -> np.ndarray:
        return self.mean[:ages] * _gamma_quantile(self.dispersion[:ages], level)

    def draws(self, place: int, scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Counts for the youngest ages, from standard normal `scores` (age, draw) of their rates."""
        mean, dispersion = self.mean[: len(scores), place, None], self.dispersion[: len(scores), place, None]
        rates = mean * _gamma_quantile(dispersion, ndtr(_SCORES))
        return rng.poisson([np.interp(z, _SCORES, row) for z, row in zip(scores, rates, strict=True)])


@dataclass(frozen=True)
class Revisions:
    """By (age, place), in the triangle's unit. `share` is the part of the final value that a report typically holds."""

    rise: NegativeBinomial
    fall: NegativeBinomial
    share: np.ndarray
    log_share_variance: np.ndarray


def expected_revisions(triangle: Triangle, development: Development, unknown: np.ndarray) -> Revisions:
    """Where `unknown`, a report is missing or of no known share: its rise is then the whole of its value."""
    ages, places = development.up.shape
    # Those of the cutoff's weekday share its delays. A short record cannot spare the others.
    snapshots = np.arange(0, len(triangle.values), triangle.snapshots_a_week if len(triangle.values) > 3 * WEEK else 1)
    reports = triangle.values[snapshots]
    reports[0, unknown] = np.nan
    step = min(triangle.period_days, WEEK)
    checked = np.unique(np.minimum(_CHECKED_DAYS // step, ages - 1).astype(int))
    band = np.searchsorted(_BAND_DAYS, np.arange(ages) * step, side="right")

    elapsed = snapshots[1:, None] * triangle.stride
    now = np.minimum(checked + elapsed, ages - 1)
    change = np.where((checked + elapsed < ages)[..., None], triangle.values[0][now] - reports[1:, checked], np.nan)
    # Neighbouring days' errors are much the same, so a week's worth of ages counts as one observation.
    weight = 0.5 ** (elapsed * step / HALF_LIFE_DAYS) * np.minimum(np.diff(checked, append=ages) * step / WEEK, 1)

    def learn(seen: np.ndarray, base: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        due = base[1:, checked] * (share[checked] - share[now])
        spread, clumping = _dispersion(np.maximum(seen, 0), due, level.variance[1:, checked], weight, band[checked])
        return spread[band], clumping

    filter_spread = np.full((ages, places), USUAL_SPREAD)
    for _ in range(2 if len(snapshots) > 1 else 1):  # The filter and the spread each need the other.
        level = filtered(reports, development.share, filter_spread, triangle.period_days)
        spread, clumping = learn(change, level.awaited, development.up)
        filter_spread = np.minimum(spread, MOST_FILTER_SPREAD)
    rise_error, fall_error = level.variance[0] + 1 / (1 + development.events[..., None])

    fall_spread, fall_clumping = learn(-change, level.mean, development.down)
    share, up, down = development.share, development.up, development.down

    def dispersion(mean: np.ndarray, spread: np.ndarray, clumping: np.ndarray, error: np.ndarray) -> np.ndarray:
        most = (MOST_VARIANCE + VARIANCE_INFLATION * level.variance[0]) * ((level.mean[0] + FEW) / (mean + 1e-9)) ** 2
        return np.fmin(VARIANCE_INFLATION * (spread**2 + error + clumping / (mean + 1e-9)), most)

    rise = np.nan_to_num(np.where(unknown, level.mean[0], level.awaited[0] * up))
    fall = np.nan_to_num(np.where(unknown, 0, level.mean[0] * down))
    rise_dispersion = np.where(
        unknown, VARIANCE_INFLATION * level.variance[0], dispersion(rise, spread, clumping, rise_error)
    )
    # The chain ladder gives a mean, and the filter a median. The less has been reported, the more it is the filter's.
    unreported = np.where(unknown, 1, 1 - np.minimum(share, 1))
    rise = rise / _gamma_quantile(np.clip(unreported * rise_dispersion, 1e-9, 1), 0.5)
    typical_up = up * _gamma_quantile(np.minimum(share, 1) * spread**2, 0.5)
    typical_down = down * _gamma_quantile(fall_spread**2, 0.5)
    return Revisions(
        NegativeBinomial(rise, rise_dispersion),
        NegativeBinomial(fall, dispersion(fall, fall_spread, fall_clumping, fall_error)),
        share=share / np.maximum(share + typical_up - typical_down, share / 10),
        log_share_variance=(up * spread) ** 2 + (down * fall_spread) ** 2,
    )


def _gamma_quantile(dispersion: np.ndarray, level: float | np.ndarray) -> np.ndarray:
    """Of the gamma distribution with mean 1 and this variance."""
    return dispersion * gammaincinv(1 / dispersion, level)


def correlation(period_days: float) -> float:
    """Between the errors of neighbouring periods."""
    return LAG_CORRELATION ** min(period_days / WEEK, 1)


def normal_scores(ages: int, draws: int, period_days: float, rng: np.random.Generator) -> np.ndarray:
    """An AR(1) process along the ages, whose draws are spaced evenly in probability at each age."""
    scores, rho = rng.standard_normal((ages, draws)), correlation(period_days)
    for age in range(1, ages):
        scores[age] = rho * scores[age - 1] + np.sqrt(1 - rho**2) * scores[age]
    return ndtri((np.arange(draws) + 0.5) / draws)[scores.argsort(axis=1).argsort(axis=1)]


def _dispersion(
    seen: np.ndarray, due: np.ndarray, variance: np.ndarray, weight: np.ndarray, band: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The spread by (band of ages, place) and the clumping by place: posterior means on grids, each given the other."""
    bands, places = len(_BAND_DAYS) + 1, seen.shape[2]
    usable = np.isfinite(seen) & (due > 1e-3)
    snapshot, age, place = np.nonzero(usable)
    group, weight, due, variance = band[age] * places + place, weight[snapshot, age], due[usable], variance[usable]
    seen = np.minimum(seen[usable], MOST_SURPRISE * (due + 1))

    def log_likelihood(spread: np.ndarray | float, clumping: np.ndarray | float) -> np.ndarray:
        size = 1 / (spread**2 + variance + clumping / due)
        each = gammaln(seen + size) - gammaln(size) - size * np.log1p(due / size) - seen * np.log1p(size / due)
        return np.bincount(group, weight * each, bands * places).reshape(bands, places)

    def spread_given(clumping: np.ndarray | float) -> np.ndarray:
        grid = np.log(_SPREADS)
        table = np.stack([log_likelihood(spread, clumping) for spread in _SPREADS], axis=-1)
        return np.exp(
            _partly_pooled(table, grid, -0.5 * ((grid - np.log(USUAL_SPREAD)) / POOL_LOG_SD) ** 2, PLACE_LOG_SD)
        )

    spread, grid = spread_given(_CLUMPINGS[1]).ravel()[group], np.arange(len(_CLUMPINGS))
    table = np.stack([log_likelihood(spread, clumping).sum(axis=0) for clumping in _CLUMPINGS], axis=-1)
    clumping = np.interp(_partly_pooled(table, grid, -2.0 * grid, 1), grid, _CLUMPINGS)
    return spread_given(clumping[place]), clumping


def _partly_pooled(log_likelihood: np.ndarray, grid: np.ndarray, log_prior: np.ndarray, sd: float) -> np.ndarray:
    """Each place's posterior mean, from (..., place, grid), under a normal prior about the pool's."""
    # Locations share their vintages, so the pool is worth fewer of them than it has.
    pool = log_likelihood.sum(axis=-2, keepdims=True) / np.sqrt(log_likelihood.shape[-2])
    centre = softmax(pool + log_prior, axis=-1) @ grid
    return softmax(log_likelihood - 0.5 * ((grid - centre[..., None]) / sd) ** 2, axis=-1) @ grid
