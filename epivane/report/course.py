"""A fitted model's course through time, reduced to the bands and draws that a report needs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epivane.report import wording
from epivane.report.chart import quantiles_of

if TYPE_CHECKING:
    from epivane.inference import FittedModel

REPRODUCTION, GROWTH = "R_t", "growth_rate"


@dataclass(frozen=True)
class Course:
    """`bands` holds five quantiles a day for each trajectory; `growth_now` holds the last day's draws."""

    fit: FittedModel
    dates: np.ndarray
    bands: dict[str, np.ndarray]
    growth_now: np.ndarray

    @classmethod
    def of(cls, fit: FittedModel, draws: int = 1000) -> Course:
        paths = fit.trajectories(draws=draws)
        values = {str(name): paths[name].transpose("draw", "date").to_numpy() for name in paths.data_vars}
        sound = {name: rows[np.isfinite(rows).all(axis=1)] for name, rows in values.items()}
        bands = {name: quantiles_of(rows) for name, rows in sound.items() if len(rows)}
        return cls(fit, paths["date"].to_numpy(), bands, sound[GROWTH][:, -1] if GROWTH in bands else np.empty(0))

    @property
    def has_intervals(self) -> bool:
        return self.fit.method != "least-squares"

    @property
    def is_prior(self) -> bool:
        return self.fit.method == "prior"

    @property
    def is_doubtful(self) -> bool:
        """It converged, but came with a warning, such as that the model misses the data."""
        return self.fit.converged and bool(self.fit.warnings) and not self.is_prior

    @property
    def varying(self) -> list[str]:
        """The parameters that change with time."""
        others = (*self.fit.model.compartments, REPRODUCTION, GROWTH)
        return [name for name, band in self.bands.items() if name not in others and np.ptp(band, axis=0).any()]

    @property
    def reproduction_now(self) -> np.ndarray:
        """Five quantiles of R(t) on the last day; NaN for a model that has none."""
        return self.bands[REPRODUCTION][-1] if REPRODUCTION in self.bands else np.full(5, np.nan)

    @property
    def chance_of_growth(self) -> float:
        known = self.growth_now.size and self.has_intervals and not self.is_prior
        return float(np.mean(self.growth_now > 0)) if known else np.nan

    @property
    def method(self) -> str:
        flaw = ", did not converge" if not self.fit.converged else ", with a warning" * self.is_doubtful
        return wording.method(self.fit.method) + flaw

    @property
    def source(self) -> str:
        """What made these numbers: it goes beside every one of them."""
        return f"{self.fit.model.name} model, {self.method}"

    def period(self, signal: str) -> int | None:
        """The days that a usual report of this signal covers; None for a level."""
        return None if self.fit.model.observations()[signal].is_level else self.fit.problem.period

    @cached_property
    def check(self) -> pd.DataFrame:
        return self.fit.predictive_check()

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.fit.summary()
