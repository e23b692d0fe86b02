"""What a hierarchical fit infers. For a location l, on the unconstrained scale (the log, for a rate):

    x[l] ~ Normal(x.mean, x.spread)                       for each unknown that is not a starting size
    steps[l, w] ~ Normal(shared.steps[w], scale[l])       for each random walk
    shared.steps[w] ~ Normal(0, shared.scale)

`x.mean` takes the prior that x has in a separate fit, and `shared.scale` that of the walk's scale.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from epivane.data.calendars import WEEK
from epivane.errors import InputError
from epivane.inference.problem.batch import Batch
from epivane.inference.problem.definition import Block, Problem
from epivane.inference.samplers.unconstrained import Priors, Unknowns, unconstrained_sd
from epivane.models import Prior, graph
from epivane.models.syntax import suggestion
from epivane.models.values import located, read_value

# The scale of a spread's half-normal prior, as a share of the standard deviation of the unknown's own prior.
_SPREAD = 0.5


def is_pooled_scale(name: str) -> bool:
    return name.endswith((".spread", ".shared.scale"))


class Hierarchy(Unknowns):
    """`priors`, `blocks` and `places` describe the pooled unknowns, as a `Problem`'s do one location's.

    A point holds those, and then the flat table of `batch`. `settings` are a user's priors for the pooled scales.
    """

    def __init__(self, problems: Sequence[Problem], settings: Mapping[str, Any]) -> None:
        batch, equations = Batch(problems), problems[0].system.equations
        in_flows = graph.symbols_in([*equations.slopes, *equations.counts.values()])
        starting = set(graph.symbols_in(equations.start)) - set(in_flows)
        # Some default priors are scaled to each location's counts. The middle one serves them all.
        self.pooled = {name: _middle(batch.priors(name)) for name in batch.scalars if name not in starting}
        self.batch = batch = Batch([_with_priors(x, self.pooled) for x in problems])

        self.priors: dict[str, Prior] = {}
        for name, prior in self.pooled.items():
            spread = Prior("HalfNormal", (_SPREAD * unconstrained_sd(prior),))
            self.priors |= {f"{name}.mean": prior, f"{name}.spread": spread}
        self.constants = {x.scale: batch.constant(x.scale) for x in batch.blocks if x.scale not in batch.scalars}
        self.shared: dict[str, Block] = {}
        """The shared part of each walk, by the name of the locations' steps."""
        for block in batch.blocks:
            if block.spacing == WEEK:
                stem = f"{block.name.removesuffix('.steps')}.shared"
                self.shared[block.name] = Block(f"{stem}.steps", f"{stem}.scale", block.size, WEEK)
                if block.scale in self.constants:  # The two parts add up to the variance that was given.
                    half = batch.constant(block.scale) / math.sqrt(2)
                    self.constants |= {block.scale: half, f"{stem}.scale": half}
                else:
                    self.priors[f"{stem}.scale"] = batch.priors(block.scale)[0]
        self.scale_names = [name for name in self.priors if is_pooled_scale(name)]
        for name, given in settings.items():
            with located(f"Setting {name}"):
                if name not in self.scale_names:
                    raise InputError(f"the hierarchy has no such scale. {suggestion(name, self.scale_names)}")
                if not isinstance(value := read_value(given), Prior) or value.support[0] < 0:
                    raise InputError("it needs a prior with no values below 0, such as HalfNormal(0.2).")
                self.priors[name] = value
        self.settings = {name: str(self.priors[name]) for name in settings}

        super().__init__(self.priors, tuple(self.shared.values()), self.constants)
        self.cells = self.size + batch.cells
        self.total = self.size + self.cells.size

    def row(self, i: int) -> Unknowns:
        """A row of the batch, under the priors of a separate fit."""
        return Unknowns(
            {name: self.batch.priors(name)[i] for name in self.batch.scalars}, self.batch.blocks, self.constants
        )

    def spreads(self, point: np.ndarray) -> np.ndarray:
        """For each column of the batch, its spread at a point, or 0 if it has none."""
        found, values = np.zeros(self.batch.shape[1]), self.hyperpriors.constrain(point)
        for name in self.pooled:
            found[self.batch.places[name]] = self.value(f"{name}.spread", values)
        return found

    def indices(self, name: str) -> np.ndarray:
        return np.atleast_1d(np.arange(self.size)[self.places[name]])

    @cached_property
    def hyperpriors(self) -> Priors:
        return Priors(self)

    @cached_property
    def parents(self) -> np.ndarray:
        """For each column of the batch, the place of its prior's mean among the pooled unknowns, or -1."""
        found = np.full(self.batch.shape[1], -1)
        sources = {name: f"{name}.mean" for name in self.pooled} | {x: y.name for x, y in self.shared.items()}
        for name, source in sources.items():
            found[self.batch.places[name]] = self.indices(source)
        return found


def _middle(priors: list[Prior]) -> Prior:
    return priors[0] if len(set(priors)) == 1 else sorted(priors, key=lambda x: x.median)[len(priors) // 2]


def _with_priors(problem: Problem, priors: Mapping[str, Prior]) -> Problem:
    changed = {name: prior for name, prior in priors.items() if problem.priors.get(name, prior) != prior}
    return problem.changed(
        model=problem.model.with_settings({x: y for x, y in changed.items() if x not in problem.observation}),
        observation={name: changed.get(name, x) for name, x in problem.observation.items()},
    )
