"""Sample paths from quantiles, so that sums over time are sums along paths."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from epivane.forecasters.protocol import LEVELS

DRAWS = 1024
# An error of level or trend lasts, as a random walk's does; the rest of the variance is each period's own noise.
LASTING_SHARE = 0.7
_SCORES = ndtri(LEVELS)


def correlation(horizons: np.ndarray) -> np.ndarray:
    """The copula's correlation: 0.7·√(i/j) between horizons i < j."""
    lasting = np.sqrt(np.minimum.outer(horizons, horizons) / np.maximum.outer(horizons, horizons))
    return LASTING_SHARE * lasting + (1 - LASTING_SHARE) * np.eye(len(horizons))


def draw_paths(quantiles: np.ndarray, first_horizon: int = 1) -> np.ndarray:
    """Paths (draws, horizons) with these margins, joined by a Gaussian copula. Tails end at the outer quantiles."""
    scores = _normal_scores(first_horizon, len(quantiles))
    return np.column_stack([np.interp(z, _SCORES, row) for z, row in zip(scores.T, quantiles, strict=True)])


@cache
def _normal_scores(first_horizon: int, count: int) -> np.ndarray:
    from scipy.stats import qmc  # Slow to import, and seldom needed.

    # A fixed quasi-random sample: this is numerical integration, which should not vary with a run's seed.
    independent = ndtri(qmc.Sobol(count, seed=0).random(DRAWS).clip(1e-9, 1 - 1e-9))
    return independent @ np.linalg.cholesky(correlation(np.arange(count) + first_horizon)).T
