"""The accurate solve: LSODA, which turns implicit where a model is stiff, started afresh at each switch time."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import LSODA, DenseOutput, OdeSolution

from epivane.errors import InputError
from epivane.models.course import Course
from epivane.models.graph import Formulas, Node

_RELATIVE_ERROR = 1e-10
_MOST_STEPS = 200_000


@dataclass(frozen=True)
class Solution:
    """Called with times, it gives a row for each: the compartments, and then the integrals asked for."""

    steps: np.ndarray
    _dense: OdeSolution
    _compartments: int

    def __call__(self, times: np.ndarray | float) -> np.ndarray:
        rows = self._dense(times).T
        rows[..., : self._compartments] = np.maximum(rows[..., : self._compartments], 0)  # Round-off only.
        return rows


def solve(
    course: Course, integrals: Sequence[Node] = (), *, until: Callable[[float, np.ndarray], bool] | None = None
) -> Solution:
    """Solve to the course's end, or to the first step at which `until(time, state)` holds."""
    equations, size = course.equations, len(course.start)
    slopes = Formulas([*equations.slopes, *integrals])
    state = np.concatenate([course.start, np.zeros(len(integrals))])
    people = course.start.sum() or 1.0
    # A trough of far less than one person decides when the next wave comes, so small sizes must be right too.
    tolerance = np.repeat([1e-24 * people, 1e-14 * people], [size, len(integrals)])
    times: list[float] = [0.0]
    pieces: list[DenseOutput] = []
    for begin, end in zip(course.breaks[:-1], course.breaks[1:], strict=True):
        if end - begin < 1e-12 * end:
            continue
        values = course.at(begin, (begin + end) / 2)

        def slope(time: float, y: np.ndarray, values: dict = values) -> np.ndarray:
            values["t"] = time
            values.update(zip(equations.state, y, strict=False))
            result = slopes(values)
            if not np.isfinite(result).all():  # A root of a size that round-off took below zero.
                values.update(zip(equations.state, np.maximum(y, 0), strict=False))
                result = slopes(values)
            if not np.isfinite(result).all():
                raise _failure(course, time, y, "is not a finite number")
            return result

        solver = LSODA(slope, begin, state, end, rtol=_RELATIVE_ERROR, atol=tolerance)
        while solver.status == "running":
            with warnings.catch_warnings(action="ignore"):
                solver.step()
            if solver.status == "failed" or solver.t <= times[-1] or len(times) > _MOST_STEPS:
                raise _failure(course, solver.t, solver.y, "changes too fast to follow")
            times.append(solver.t)
            pieces.append(solver.dense_output())
            if solver.y[:size].min() < -1e-9 * np.abs(solver.y[:size]).sum():
                raise _overdrawn(course, times[-2], solver.t, pieces[-1])
            if until and until(solver.t, solver.y):
                return Solution(np.array(times), OdeSolution(times, pieces), size)
        state = solver.y
    return Solution(np.array(times), OdeSolution(times, pieces), size)


def _rates(course: Course, time: float, state: np.ndarray) -> np.ndarray:
    return Formulas(course.equations.rates)(course.equations.with_state(course.at(time, time + 1e-9), state))


def _flow(course: Course, index: int) -> str:
    flow = course.model.flows[index]
    return f"flow {index + 1} ({flow}), {flow.rate!r},"


def _failure(course: Course, time: float, state: np.ndarray, fault: str) -> InputError:
    worst = int(np.nan_to_num(np.abs(_rates(course, time, np.maximum(state, 0))), nan=np.inf).argmax())
    return InputError(
        f"Model {course.model.name!r}: near day {time:.4g}, the rate of {_flow(course, worst)} {fault}. "
        "Check it for a division by zero or runaway growth, and check its parameters."
    )


def _overdrawn(course: Course, begin: float, end: float, piece: DenseOutput) -> InputError:
    model = course.model
    times = np.linspace(begin, end, 200)
    emptied = int(piece(end)[: len(model.compartments)].argmin())
    time = times[np.argmax(piece(times)[emptied] < 0)]
    name = model.compartments[emptied]
    leaving = [(flow.source == name) - (flow.target == name) for flow in model.flows]
    worst = int((_rates(course, time, piece(time)) * leaving).argmax())
    return InputError(
        f"Model {model.name!r}: near day {time:.4g}, {_flow(course, worst)} takes {name} below zero. "
        "A rate must not be negative, and must fall to 0 as the compartment that it leaves empties."
    )
