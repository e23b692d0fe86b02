"""What a forecaster is given, and what it returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

if TYPE_CHECKING:
    from epivane.data import Counts

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
QUANTILE_COLUMNS = [f"q{level:g}" for level in LEVELS]
MEDIAN = len(LEVELS) // 2


@dataclass(frozen=True)
class Prediction:
    """One location's forecast of one signal, for each period after `past.end`.

    Give `paths`, shaped (draws, horizon), or `quantiles`, shaped (horizon, 23) at `LEVELS`. `point` defaults to the
    median. A `warning` says why the numbers may not be trusted, and follows them wherever they are shown.
    """

    location: str
    target: str
    paths: np.ndarray | None = None
    quantiles: np.ndarray | None = None
    point: np.ndarray | None = None
    method: str = ""
    warning: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)


@runtime_checkable
class Forecaster(Protocol):
    """A function of the past.

    It is asked for signals, and their running totals are summed along its paths. One that sets
    `forecasts_totals = True` is asked for targets such as `total_cases` as they are.
    """

    def forecast(self, past: Counts, targets: Sequence[str], horizon: int, seed: int) -> Iterable[Prediction]:
        """Forecast each target for each of `past.locations`, leaving out those that it has too little data for."""
        ...
