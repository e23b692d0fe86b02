"""One run's numbers over time: every prior at its median, and every random walk along one drawn path."""

from __future__ import annotations

import numbers
from functools import partial
from typing import Any

import numpy as np

from epivane.errors import InputError
from epivane.models.equations import Equations, at
from epivane.models.graph import Formulas
from epivane.models.model import Model

LONGEST_RUN = 36_525


def checked_count(value: Any, name: str, most: int, least: int = 1) -> int:
    if not isinstance(value, numbers.Real) or not least <= float(value) <= most or float(value) % 1:
        raise InputError(f"{name} is {value}. Give a whole number from {least:,} to {most:,}.")
    return int(float(value))


class Course:
    """A model from t = 0 to `days`. Its walks stand still unless there is a generator to draw them with."""

    def __init__(self, model: Model, days: float, rng: np.random.Generator | None = None) -> None:
        self.model, self.days = model, days
        self.equations = equations = Equations(model)
        self.values = equations.inputs()
        self._walks = {}
        breaks = [np.array([0, days]), Formulas(equations.switches)(self.values)]
        for name, scale in equations.walks.items() if rng is not None else ():
            assert rng is not None
            moves = rng.standard_normal(int(days // 7)) * Formulas([scale])(self.values)
            self._walks[name] = self.values[f"{name}@"] = partial(_in_week, np.exp(np.cumsum([0, *moves])))
            breaks.append(np.arange(0, days, 7))
        times = np.unique(np.concatenate(breaks))
        self.breaks = times[(times >= 0) & (times <= days)]
        """The ends of the run, and the times between at which a parameter jumps or bends."""
        self.start = Formulas(equations.start)(self.values)
        for name, size in zip(model.compartments, self.start, strict=True):
            if not 0 <= size < np.inf:
                raise InputError(
                    f"{name} would start at {size:,.6g}, which is no number of people. "
                    "Give a larger --population, or smaller starting sizes."
                )

    def at(self, time: Any, side: Any = None) -> dict[str, Any]:
        """The values at a time or times. At a jump they are those before it, or those that hold at `side`."""
        side = time if side is None else side
        return self.values | at(time, side) | {name: walk(side) for name, walk in self._walks.items()}


def _in_week(walk: np.ndarray, time: Any) -> np.ndarray:
    return walk[np.clip(np.ceil(np.asarray(time) / 7) - 1, 0, len(walk) - 1).astype(int)]
