"""What is fitted: a model, its priors and the observations, as plain data."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epivane.data.calendars import WEEK, Calendar
from epivane.errors import InputError
from epivane.models import Model, Prior

if TYPE_CHECKING:
    from epivane.models.kernels import System

FORTNIGHT = 2 * WEEK
_SAME_AT_ANY_STEPS = ("scalars", "priors", "blocks", "places", "dates", "observed", "rows")


@dataclass(frozen=True, eq=False)
class ObservedSignal:
    """One signal's observations. Each covers the `spans` days that end on day `ends`; the first fitted day is 1.

    `completeness` is the share of each that has been reported so far, and `doubt` the variance of that share's log.
    A rate is fitted as a count of small events: its `values` are in units of `event_size`, which is 0 for people.
    """

    signal: str
    is_level: bool
    ends: np.ndarray
    spans: np.ndarray
    values: np.ndarray
    completeness: np.ndarray
    doubt: np.ndarray
    event_size: float = 0.0


@dataclass(frozen=True)
class Block:
    """A vector of independent Normal(0, scale) unknowns, one for every `spacing` days unless that is 0."""

    name: str
    scale: str
    size: int
    spacing: int

    @property
    def dimension(self) -> str:
        return {WEEK: "week", FORTNIGHT: "fortnight", 0: "contrast"}[self.spacing]


@dataclass(frozen=True, eq=False)
class Problem:
    """The solve starts at t = `first_day`, counted from `origin`, and takes `steps` steps a day for `days` days.

    `observation` holds `<signal>.noise` and its like. A walk steps every week, and a drift has a knot every fortnight;
    both count from `lead` days before the start, which lets the last week be a whole one. `covariates` has a value
    for each fitted day; over more days, the last one holds. `sums` names the groups' signals that add up to each of
    the input's signals that was fitted through them.
    """

    model: Model
    location: str
    population: float | None
    origin: pd.Timestamp
    first_day: int
    days: int
    period: int
    lead: int
    series: tuple[ObservedSignal, ...]
    observation: dict[str, float | Prior]
    steps: int = 1
    covariates: dict[str, np.ndarray] = field(default_factory=dict)
    sums: dict[str, list[str]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def system(self) -> System:
        from epivane.models.kernels import compile_system

        return compile_system(self.model)

    def changed(self, **fields: Any) -> Problem:
        """A copy with other data, days or steps, which need not derive the model's kernels again."""
        copy = replace(self, **fields)
        if copy.model is self.model:
            copy.__dict__["system"] = self.system
        if fields.keys() <= {"steps"}:
            copy.__dict__.update({name: x for name, x in vars(self).items() if name in _SAME_AT_ANY_STEPS})
        return copy

    @cached_property
    def scalars(self) -> dict[str, Any]:
        return self.model.scalars() | self.observation

    @cached_property
    def priors(self) -> dict[str, Prior]:
        return {name: value for name, value in self.scalars.items() if isinstance(value, Prior)}

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        last = self.days - 1 + self.lead
        found = []
        for walk, scale in self.system.equations.walks.items():
            if scale.op != "symbol":
                raise InputError(f"The scale of {walk} is a formula. Give a number, a prior or a parameter's name.")
            found.append(Block(steps_name(walk), scale.label, last // WEEK - self.lead // WEEK, WEEK))
        for series in self.series:
            drift, weekday = f"{series.signal}.drift", f"{series.signal}.weekday"
            found.append(Block(f"{drift}.steps", drift, last // FORTNIGHT + 1, FORTNIGHT))
            found.append(Block(f"{weekday}.contrasts", weekday, WEEK - 1, 0))
        return tuple(block for block in found if block.size and self.scalars.get(block.scale, 0))

    @cached_property
    def places(self) -> dict[str, int | slice]:
        """Where each unknown stands in a vector of them all: the scalars, and then the blocks."""
        places: dict[str, int | slice] = {name: i for i, name in enumerate(self.priors)}
        used = len(places)
        for block in self.blocks:
            places[block.name] = slice(used, used := used + block.size)
        return places

    @cached_property
    def scale_names(self) -> list[str]:
        """The unknowns that set the spread of a block or of a signal's noise."""
        named = {block.scale for block in self.blocks} | {f"{signal}.noise" for signal in self.signals}
        return [name for name in self.priors if name in named]

    @property
    def size(self) -> int:
        return len(self.priors) + sum(block.size for block in self.blocks)

    @property
    def signals(self) -> tuple[str, ...]:
        return tuple(series.signal for series in self.series)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        return pd.date_range(self.origin + pd.Timedelta(days=self.first_day + 1), periods=self.days, name="date")

    @property
    def coordinates(self) -> dict[str, Any]:
        """Labels for the blocks' dimensions: a step is dated by the first day that it affects."""
        found: dict[str, Any] = {"report": np.arange(len(self.observed))}
        for block in self.blocks:
            first = self.dates[0] + pd.Timedelta(days=WEEK - self.lead % WEEK if block.spacing == WEEK else -self.lead)
            dated = block.spacing and pd.date_range(first, periods=block.size, freq=f"{block.spacing}D")
            found[block.dimension] = dated if block.spacing else np.arange(block.size)
        return found

    @cached_property
    def observed(self) -> np.ndarray:
        return self.joined("values")

    @cached_property
    def rows(self) -> dict[str, slice]:
        """Each signal's part of `observed`."""
        edges = np.cumsum([0, *(len(series.ends) for series in self.series)])
        return {signal: slice(edges[i], edges[i + 1]) for i, signal in enumerate(self.signals)}

    @cached_property
    def noise_weights(self) -> np.ndarray:
        """A report of several periods averages their noise."""
        return np.concatenate([np.where(x.is_level, 1.0, self.period / x.spans) for x in self.series])

    @property
    def calendar(self) -> Calendar:
        return Calendar.of(self.period)

    @property
    def rates(self) -> tuple[str, ...]:
        """The signals that are rates."""
        return tuple(series.signal for series in self.series if series.event_size)

    @cached_property
    def is_rate(self) -> np.ndarray:
        """For each observation."""
        return np.concatenate([np.full(len(x.ends), bool(x.event_size)) for x in self.series])

    @cached_property
    def units(self) -> np.ndarray:
        """For each observation, the factor from `observed` to the input's own unit."""
        return np.concatenate([self.unit(x, x.spans) for x in self.series])

    def unit(self, series: ObservedSignal, days: np.ndarray) -> np.ndarray:
        """The same for reports of so many days. A rate follows a flow's mean, so a long month's is no higher."""
        if series.event_size and not series.is_level:
            return series.event_size * self.period / days
        return np.full(len(days), series.event_size or 1.0)

    def reports(self) -> pd.DataFrame:
        return pd.DataFrame(self.report_labels() | {"observed": self.observed * self.units})

    def report_labels(self) -> dict[str, np.ndarray]:
        signal = np.repeat(self.signals, [len(series.ends) for series in self.series]).astype(object)
        return {"signal": signal, "date": self.dates.to_numpy()[self.joined("ends") - 1], "days": self.joined("spans")}

    def joined(self, part: str) -> np.ndarray:
        return np.concatenate([getattr(series, part) for series in self.series])

    @cached_property
    def covariate_rows(self) -> np.ndarray:
        """The rows of the solver's `daily` that follow the walks."""
        known = (self.covariates[name] for name in self.system.equations.covariates)
        return 1 + np.array([x[np.arange(self.days).clip(max=len(x) - 1)] for x in known]).reshape(-1, self.days)

    def value(self, name: str, values: np.ndarray) -> np.ndarray:
        """A scalar, known or not, for each vector of unknowns."""
        if name in self.priors:
            return values[..., self.places[name]]
        return np.full(values.shape[:-1], self.scalars[name])

    def dispersion(self, values: np.ndarray) -> np.ndarray:
        """The alpha in each observation's variance, mean + alpha * mean**2."""
        noise = np.stack([self.value(f"{signal}.noise", values) for signal in self.signals], axis=-1)
        each = np.repeat(noise**2, [len(series.ends) for series in self.series], axis=-1)
        return each * self.noise_weights + self.joined("doubt")


def steps_name(walk: str) -> str:
    """`beta.steps` for the solver's `beta.walk`."""
    return f"{walk.removesuffix('.walk')}.steps"
