"""Convergence limits, posterior predictive checks and prior-posterior overlap, as warnings in plain words."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.special import bdtr, ndtr, ndtri

from epivane.data.calendars import WEEK
from epivane.inference.observation import noise
from epivane.inference.samplers.mode import LogPosterior

GOOD_R_HAT, GOOD_ESS, GOOD_DIVERGENCES = 1.01, 400, 0.005
_DRAWS = 100


def sampling_faults(diagnostics: Mapping[str, float]) -> list[str]:
    r_hat, ess, divergences = (diagnostics[name] for name in ("r_hat", "ess_bulk", "divergences"))
    faults = {
        f"the chains disagree (R-hat {r_hat:.3f}, above {GOOD_R_HAT})": r_hat <= GOOD_R_HAT,
        f"there are too few effective draws ({ess:.0f}, under {GOOD_ESS})": ess >= GOOD_ESS,
        f"{divergences:.1%} of draws diverged": divergences < GOOD_DIVERGENCES,
    }
    return [fault for fault, passed in faults.items() if not passed]


def misfits(posterior: LogPosterior, values: np.ndarray) -> list[str]:
    """Tests each signal's quantile residuals, the normal scores of its mid-PIT, for coverage and for autocorrelation.

    The fitted noise grows until it covers a wrong curve, so autocorrelation is the more telling of the two.
    """
    problem, values = posterior.problem, values[:: max(len(values) // _DRAWS, 1)]
    mean = posterior.likelihood.means(values)
    with np.errstate(all="ignore"):
        centre, alpha = np.median(mean, axis=0), np.median(problem.dispersion(values), axis=0)
        scores = ndtri(noise.mid_pit(problem.observed, centre, alpha).clip(1e-6, 1 - 1e-6))
    found = []
    for signal, rows in problem.rows.items():
        score, size = scores[rows], rows.stop - rows.start
        inside = int((np.abs(score) < 1.96).sum())
        lags = range(1, WEEK + 1) if problem.period == 1 and size > 4 * WEEK else [1]
        persistence = np.mean([score[lag:] @ score[:-lag] for lag in lags]) / max(score @ score, size / 2)
        relative_miss = np.abs(problem.observed[rows] - centre[rows]).sum() / (problem.observed[rows].sum() + size)
        if inside < 0.85 * size and bdtr(inside, size, 0.95) < 0.001:
            found.append(f"The model misses the {signal}: only {inside} of {size} reports lie in its 95% band.")
        elif persistence > 0.3 and ndtr(-persistence * np.sqrt(size * len(lags))) < 0.001 and relative_miss > 0.1:
            found.append(f"The model misses the {signal}: the reports stay on one side of it for long stretches.")
    if found and not problem.system.walks:
        found[-1] += (
            ' Let transmission vary, as with --set "beta=random_walk(LogNormal(-1.5, 1), scale=HalfNormal(0.2))".'
        )
    return found


def prior_dominated(posterior: LogPosterior, values: np.ndarray) -> list[str]:
    """The scalars whose central interval the data have neither narrowed nor moved."""
    priors, levels = posterior.priors, np.array([0.1, 0.5, 0.9])
    before = priors.quantiles(levels[:, None])
    with np.errstate(all="ignore"):
        after = priors.unconstrain(np.quantile(values[:, : priors.scalars], levels, axis=0))
    width = before[2] - before[0]
    same = (after[2] - after[0] > 0.85 * width) & (np.abs(after[1] - before[1]) < 0.2 * width)
    return [name for name, unmoved in zip(posterior.problem.priors, same, strict=True) if unmoved]
