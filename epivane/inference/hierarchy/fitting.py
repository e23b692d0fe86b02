"""Fitting a hierarchy: each location's mode, a normal approximation of the whole, and then NUTS."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from epivane.errors import InputError
from epivane.inference.arviz_groups import DRAWS
from epivane.inference.diagnostics.predictive_checks import GOOD_DIVERGENCES, sampling_faults
from epivane.inference.fitted import FittedModel
from epivane.inference.fitting import MOST_RUNS, accurate_steps, extension_note, locate, one_blas_thread
from epivane.inference.hierarchy.definition import Hierarchy
from epivane.inference.hierarchy.linearised import Linearised
from epivane.inference.hierarchy.model import blueprint, build
from epivane.inference.hierarchy.reparameterisation import HierarchyTarget
from epivane.inference.joint import POOLED, Joint
from epivane.inference.joint_fitting import checked, split_draws
from epivane.inference.problem.definition import Problem
from epivane.inference.pymc.density import CompiledDensity
from epivane.inference.samplers.nuts import Draws, sample
from epivane.inference.samplers.nuts_settings import NutsSettings
from epivane.inference.samplers.unconstrained import Priors

FIRST_RUN = NutsSettings(tune=300, draws=1500, target_accept=0.95, max_depth=8)
SMALLER_STEPS = NutsSettings(tune=500, draws=1500, target_accept=0.99, max_depth=9)
_REMEDY = "Try a shorter span with --start, fewer --signals, or a narrower prior for a spread with --set."


def fit_hierarchy(
    posed: Sequence[tuple[Problem, list[str]]], settings: Mapping[str, Any], seed: int, cores: int | None
) -> list[FittedModel]:
    """`posed` has each location's problem and notes, and `settings` any priors for the pooled scales."""
    locations = [problem.location for problem, _ in posed]
    if len(locations) < 2:
        raise InputError(f"--hierarchical pools locations, and only {locations[0]} can be fitted. Leave the flag out.")
    if POOLED in locations:
        raise InputError(f"A location is named {POOLED!r}, as the pooled parameters are. Rename it.")
    rng, cores = np.random.default_rng(seed), cores or os.cpu_count() or 1
    with one_blas_thread():
        linearised = linearise(Hierarchy([problem for problem, _ in posed], settings))
        fits = _until_converged(linearised, rng, cores)
        steps = [accurate_steps(fit) for fit in fits]
        if steps != [fit.problem.steps for fit in fits]:
            finer = [fit.problem.changed(steps=x) for fit, x in zip(fits, steps, strict=True)]
            fits = _until_converged(linearise(Hierarchy(finer, settings)), rng, cores)
        draws = fits[0].values.shape[1]
        longer = [extension_note(draws)] * (draws > FIRST_RUN.draws)
        return checked(fits, [[*notes, *longer] for _, notes in posed], _REMEDY)


def _until_converged(linearised: Linearised, rng: np.random.Generator, cores: int) -> list[FittedModel]:
    """A run with divergences is repeated with smaller steps. One that is merely too short is kept, and extended."""
    settings, runs = FIRST_RUN, list[Draws]()
    for _ in range(MOST_RUNS):
        runs.append(draw(linearised, settings, rng, cores))
        fits = as_fits(linearised.hierarchy, runs)
        diverges = fits[0].diagnostics["divergences"] >= GOOD_DIVERGENCES
        if not sampling_faults(fits[0].diagnostics) or (diverges and settings is SMALLER_STEPS):
            break
        if diverges:
            settings, runs = SMALLER_STEPS, []
    return fits


def linearise(hierarchy: Hierarchy) -> Linearised:
    found = [locate(problem) for problem in hierarchy.batch.problems]
    accurate = Hierarchy([posterior.problem for posterior, _ in found], hierarchy.settings)
    return Linearised(accurate, [mode.point for _, mode in found])


def draw(linearised: Linearised, settings: NutsSettings, rng: np.random.Generator, cores: int) -> Draws:
    target = HierarchyTarget(linearised, CompiledDensity(blueprint(linearised.hierarchy)))
    return sample(target, settings, int(rng.integers(2**31)), cores)


def as_fits(hierarchy: Hierarchy, runs: Sequence[Draws]) -> list[FittedModel]:
    """Each run has had its own warm-up, and its chains follow those of the run before."""
    batch, points = hierarchy.batch, np.concatenate([x for x, _ in runs], axis=1)
    statistics = {name: np.concatenate([x[name] for _, x in runs], axis=1) for name in runs[0][1]}
    for i, cells in enumerate(hierarchy.cells):
        points[..., cells] = Priors(hierarchy.row(i)).constrain(points[..., cells])
    pooled = hierarchy.hyperpriors.constrain(points[..., : hierarchy.size])
    variables = {
        name: (DRAWS if name in hierarchy.priors else (*DRAWS, "shared_week"), pooled[..., place])
        for name, place in hierarchy.places.items()
    }
    labels = {name: np.arange(size) for name, size in zip(DRAWS, points.shape, strict=False)}
    labels |= {"shared_week": np.asarray(batch.coordinates["week"])} if hierarchy.blocks else {}
    draws, model = xr.Dataset(variables, labels), partial(build, batch.problems, hierarchy.settings)
    joint = Joint(True, draws, tuple(hierarchy.pooled), hierarchy.settings, build=model)
    return split_draws(batch, points[..., hierarchy.size :], statistics, joint)
