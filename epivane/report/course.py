"""A fitted model's course through time, reduced to the bands and draws that a report needs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epivane.data.signal_kinds import COUNT, LEVEL, RATE, SignalKind
from epivane.models.generation_time import assumes_covid, generation_note
from epivane.report import wording

if TYPE_CHECKING:
    from epivane.inference import FittedModel

REPRODUCTION, GROWTH = "R_t", "growth_rate"


@dataclass(frozen=True)
class FittedCourse:
    """`bands` holds five quantiles a day for each trajectory; `growth_now` holds the last day's draws.

    `warnings` are the fit's, and one that counts any draws that blew up.
    """

    fit: FittedModel
    dates: np.ndarray
    bands: dict[str, np.ndarray]
    growth_now: np.ndarray
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, fit: FittedModel) -> FittedCourse:
        bands = fit.bands
        return cls(fit, fit.dates.to_numpy(), bands.quantiles, bands.growth_now, (*fit.warnings, *bands.warnings))

    @property
    def has_intervals(self) -> bool:
        return self.fit.method != "least-squares"

    @property
    def is_prior(self) -> bool:
        return self.fit.method == "prior"

    @property
    def is_doubtful(self) -> bool:
        """It converged, but came with a warning, such as that the model misses the data."""
        return self.fit.converged and bool(self.warnings) and not self.is_prior

    @property
    def varying(self) -> list[str]:
        """The parameters that change with time."""
        others = (*self.fit.model.wholes(), REPRODUCTION, GROWTH, "infections")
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
    def flaw(self) -> str:
        """For the first screen, which names no method: what to add to a figure from a fit with a warning."""
        return "; the fit came with a warning" * self.is_doubtful

    @property
    def assumes_covid(self) -> bool:
        return assumes_covid(self.fit.model)

    @property
    def basis(self) -> str:
        """The generation time behind R(t) and R0: it goes beside each of them."""
        return generation_note(self.fit.model, self.fit.generation_time) if self.fit.generation_time else ""

    @property
    def source(self) -> str:
        """What made these numbers: it goes below every chart and table of them."""
        return f"{self.fit.model.name} model, {self.method}"

    def kind(self, signal: str) -> SignalKind:
        if signal in self.fit.problem.rates:
            return RATE
        return LEVEL if self.fit.model.observations()[signal].is_level else COUNT

    def axis(self, signal: str) -> str:
        return wording.axis(signal, self.kind(signal), self.fit.problem.calendar)

    def periods(self, signal: str) -> np.ndarray:
        """The periods that each of a signal's reports adds up."""
        days = self.check.days[self.check.signal == signal].to_numpy()
        return self.fit.problem.calendar.periods_in(days) if self.kind(signal).adds_over_time else np.ones(len(days))

    @cached_property
    def check(self) -> pd.DataFrame:
        return self.fit.predictive_check()

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.fit.summary()
