"""Fitting one location: pose the problem, find the posterior mode, draw from the posterior, and check the result."""

from __future__ import annotations

import os
import threading
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from epivane.data import Counts
from epivane.errors import InputError
from epivane.inference import internals
from epivane.inference.diagnostics import predictive_checks
from epivane.inference.fitted import FittedModel
from epivane.inference.observation.accuracy import steps_needed
from epivane.inference.problem.definition import Problem
from epivane.inference.problem.posing import pose
from epivane.inference.samplers.laplace import laplace_draws
from epivane.inference.samplers.mode import LogPosterior, Mode, find_mode, fisher_scoring, starts
from epivane.inference.samplers.nuts_settings import NutsSettings, initial_settings, retry_settings
from epivane.models.kernels.step_doubling import MOST_STEPS, fewest_steps

METHODS = ("nuts", "laplace", "least-squares", "prior")
_LAPLACE_DRAWS, _PRIOR_DRAWS, _CHECKED_DRAWS = 500, 2000, 10
_LEAST_ACCEPTANCE = 0.5
MOST_RUNS = 4
# Posing fills caches of formulas and of cleaned data, which threads must not do at once.
_POSING = threading.Lock()


def fit_location(
    counts: Counts,
    location: str,
    *,
    model: Any = "seir",
    settings: Mapping[str, Any] | None = None,
    signals: Sequence[str] | None = None,
    method: str = "nuts",
    origin: Any = None,
    window: int | None = None,
    seed: int = 1,
    cores: int | None = None,
) -> FittedModel:
    """Fit the latest `window` days, or all of them. The numbers do not depend on `cores`, over which chains spread."""
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Give --method one of {', '.join(METHODS)}.")
    choices: dict[str, Any] = {"settings": settings, "signals": signals, "origin": origin, "window": window}
    if method == "least-squares":
        from epivane.inference.best_fit import best_fit

        return best_fit(counts, location, model, seed=seed, **choices)
    with _POSING:
        problem, notes = pose(counts, location, model, **choices)
    fit = fit_problem(problem, method, seed, cores=cores)
    return replace_keeping_summary(fit, notes=(*notes, *fit.notes, *internals.notes()))


def fit_problem(problem: Problem, method: str, seed: int, *, cores: int | None = None) -> FittedModel:
    rng = np.random.default_rng([seed, zlib.crc32(problem.location.encode())])
    with one_blas_thread():
        if method == "prior":
            return _prior(problem, rng)
        posterior, mode = locate(problem)
        fit = _laplace(posterior, mode, rng) if method == "laplace" else _nuts(posterior, mode, rng, cores)
        return _with_checks(fit, posterior)


def one_blas_thread() -> Any:
    """The matrices are small, and sums split over threads would make the last digits depend on the machine's load."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def locate(problem: Problem, *, thorough: bool = False) -> tuple[LogPosterior, Mode]:
    """The posterior mode, with enough solver steps to be accurate there."""
    # With a random walk, one start finds the mode. Fixed schedules have local optima, above all in switch times.
    number = (
        (1 if problem.system.walks else 4) * (4 if problem.system.equations.switches else 1) * (3 if thorough else 1)
    )

    @cache
    def start(steps: int) -> tuple[LogPosterior, np.ndarray]:
        posterior = LogPosterior(problem if steps == problem.steps else problem.changed(steps=steps))
        return posterior, starts(posterior, number)

    if (steps := fewest_steps(lambda steps: len(start(steps)[1]) > 0, problem.steps)) is None:
        raise InputError(
            f"Model {problem.model.name!r} cannot be solved for {problem.location} under its priors: its "
            "compartments overflow or turn negative. Check its rates and starting sizes, and --population."
        )
    posterior, points = start(steps)
    posterior = _accurate(posterior, points[:1], tolerance=0.05)
    mode = find_mode(posterior, points, gradually=thorough or problem.days > 200)
    for _ in range(3):
        if (finer := _accurate(posterior, mode.point[None])) is posterior:
            break
        posterior, mode = finer, fisher_scoring(finer, mode.point)
    if not thorough and not mode.converged:
        return max((posterior, mode), locate(posterior.problem, thorough=True), key=lambda found: found[1].log_evidence)
    return posterior, mode


def replace_keeping_summary(fit: FittedModel, **verdicts: Any) -> FittedModel:
    """A copy with other warnings or notes, which keeps the cached summary of the draws."""
    copy = replace(fit, **verdicts)
    copy.__dict__.update({name: x for name, x in fit.__dict__.items() if name in ("_summary", "diagnostics")})
    return copy


def accurate_steps(fit: FittedModel) -> int:
    """The solver steps a day that a fit's draws need."""
    return min(steps_needed(fit.problem, fit.paths(_CHECKED_DRAWS).values), MOST_STEPS)


def _accurate(posterior: LogPosterior, points: np.ndarray, **tolerance: float) -> LogPosterior:
    problem = posterior.problem
    steps = min(steps_needed(problem, posterior.priors.constrain(points), **tolerance), MOST_STEPS)
    return posterior if steps == problem.steps else LogPosterior(problem.changed(steps=steps))


def _prior(problem: Problem, rng: np.random.Generator) -> FittedModel:
    values = LogPosterior(problem).priors.draw(rng, _PRIOR_DRAWS)
    steps = min(steps_needed(problem, values[:50]), MOST_STEPS)
    warning = "These are draws from the priors alone, to show what they allow. They say nothing about the data."
    return FittedModel(problem.changed(steps=steps), "prior", values[None], warnings=(warning,))


def _laplace(posterior: LogPosterior, mode: Mode, rng: np.random.Generator) -> FittedModel:
    points, acceptance = laplace_draws(posterior, mode, _LAPLACE_DRAWS, rng)
    if (finer := _accurate(posterior, points[:_CHECKED_DRAWS])) is not posterior:
        posterior, mode = finer, fisher_scoring(finer, mode.point)
        points, acceptance = laplace_draws(posterior, mode, _LAPLACE_DRAWS, rng)
    faults = {
        "the search for the posterior's centre did not settle": not mode.converged,
        "the posterior is too far from normal for Laplace's approximation": acceptance < _LEAST_ACCEPTANCE,
    }
    fit = FittedModel(posterior.problem, "laplace", posterior.priors.constrain(points)[None])
    return with_faults(fit, [fault for fault, found in faults.items() if found], "Use --method nuts.")


def _nuts(posterior: LogPosterior, mode: Mode, rng: np.random.Generator, cores: int | None) -> FittedModel:
    fit = run_nuts(posterior, mode, initial_settings, rng, cores)
    checked = posterior.priors.unconstrain(fit.paths(_CHECKED_DRAWS).values)
    if (finer := _accurate(posterior, checked)) is not posterior:
        posterior, mode = finer, fisher_scoring(finer, mode.point)
        fit = run_nuts(posterior, mode, initial_settings, rng, cores)
    if predictive_checks.sampling_faults(fit.diagnostics):
        posterior, mode = max(
            (posterior, mode), locate(posterior.problem, thorough=True), key=lambda x: x[1].log_evidence
        )
        note = "The first run of the sampler fell short, so it was run again for longer, with smaller steps."
        fit = _extended(lambda: run_nuts(posterior, mode, retry_settings, rng, cores))
        fit = replace_keeping_summary(fit, notes=(note, *fit.notes))
    remedy = "Try narrower priors with --set, fewer --signals, or a shorter span with --start."
    return with_faults(fit, predictive_checks.sampling_faults(fit.diagnostics), remedy)


def _extended(run: Callable[[], FittedModel]) -> FittedModel:
    """A run that is merely too short is followed by others, if a few more could give enough effective draws."""
    fit = run()
    for made in range(1, MOST_RUNS):
        found = fit.diagnostics
        within_reach = found["ess_bulk"] / made * MOST_RUNS >= predictive_checks.GOOD_ESS
        diverges = found["divergences"] >= predictive_checks.GOOD_DIVERGENCES
        if not predictive_checks.sampling_faults(found) or diverges or not within_reach:
            break
        more = run()
        values = np.concatenate([fit.values, more.values], axis=1)
        statistics = {name: np.concatenate([x, more.statistics[name]], axis=1) for name, x in fit.statistics.items()}
        fit = replace(fit, values=values, statistics=statistics, notes=(extension_note(values.shape[1]),))
    return fit


def extension_note(draws: int) -> str:
    return f"The chains mixed slowly, so each was extended to {draws:,} draws."


def run_nuts(
    posterior: LogPosterior,
    mode: Mode,
    settings: Callable[[Problem, float], NutsSettings],
    rng: np.random.Generator,
    cores: int | None,
) -> FittedModel:
    from epivane.inference.pymc.density import CompiledDensity
    from epivane.inference.samplers.nuts import sample
    from epivane.inference.samplers.reparameterisation import Reparameterisation

    reparameterisation = Reparameterisation(posterior, mode, CompiledDensity(posterior.problem))
    points, statistics = sample(
        reparameterisation,
        settings(posterior.problem, reparameterisation.gradient_error),
        int(rng.integers(2**31)),
        cores or os.cpu_count() or 1,
    )
    return FittedModel(posterior.problem, "nuts", posterior.priors.constrain(points), statistics)


def with_faults(fit: FittedModel, faults: list[str], remedy: str) -> FittedModel:
    if fit.problem.steps == MOST_STEPS and steps_needed(fit.problem, fit.paths(_CHECKED_DRAWS).values) > MOST_STEPS:
        faults = [*faults, f"the model is too stiff to be solved in {MOST_STEPS} steps a day"]
    if not faults:
        return fit
    warning = f"The fit did not converge: {'; '.join(faults)}. Do not rely on its numbers. {remedy}"
    return replace_keeping_summary(fit, converged=False, warnings=(warning,))


def _with_checks(fit: FittedModel, posterior: LogPosterior) -> FittedModel:
    if fit.problem is not posterior.problem:
        posterior = LogPosterior(fit.problem)
    values = fit.paths().values
    warnings, notes = [*fit.warnings, *predictive_checks.misfits(posterior, values)], list(fit.notes)
    unmoved = predictive_checks.prior_dominated(posterior, values)
    scales = {scale.label for scale in fit.problem.system.equations.walks.values()} | set(fit.problem.scale_names)
    if unmoved and set(unmoved) >= fit.problem.priors.keys() - scales:
        warnings.append("The data say almost nothing about this model: its posterior is merely its prior.")
    elif unmoved:
        notes.append(f"The data say little about {', '.join(unmoved)}: the posterior of each is merely its prior.")
    return replace_keeping_summary(fit, warnings=tuple(warnings), notes=tuple(notes))
