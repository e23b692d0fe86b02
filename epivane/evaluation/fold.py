"""The unit of work: one forecaster at one cutoff."""

import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from epivane.data import Counts
from epivane.data.calendars import DAYS
from epivane.errors import InputError
from epivane.evaluation import incomplete
from epivane.evaluation.cutoffs import FEWEST_PERIODS
from epivane.evaluation.forecast_table import tabulate
from epivane.evaluation.sample import Sample
from epivane.evaluation.targets import signal_of
from epivane.forecasters.compartmental import FIT
from epivane.forecasters.protocol import Forecaster
from epivane.forecasters.series import FEWEST_VALUES
from epivane.nowcasting import completed

_FEWEST_POOLED = 5

_LARGE_LIBRARIES = ("torch", "prophet")


@dataclass(frozen=True)
class Study:
    """What all the folds of a run share."""

    counts: Counts
    forecasters: Mapping[str, Forecaster]
    targets: tuple[str, ...]
    horizon: int
    seed: int
    sample: Sample = field(default_factory=Sample)

    def forecaster_of(self, fold: "Fold") -> Forecaster:
        forecaster = self.forecasters[fold.forecaster]
        is_thorough = fold.final and len(self.counts.locations) == 1
        return getattr(forecaster, "thorough", forecaster) if is_thorough else forecaster


@dataclass(frozen=True)
class Fold:
    """`final` marks the forecast from all the data, whose fits and details are kept."""

    forecaster: str
    cutoff: pd.Timestamp
    locations: tuple[str, ...]
    final: bool = False


@dataclass(frozen=True)
class Outcome:
    """`errors` says what went wrong, for each set of locations that has no forecast because of it.

    `unavailable` says why a built-in forecaster cannot run on this machine at all, which is no failure of the fold.
    """

    fold: Fold
    tables: tuple[pd.DataFrame, ...] = ()
    details: dict[tuple[str, str, str], dict[str, Any]] = field(default_factory=dict)
    errors: dict[tuple[str, ...], str] = field(default_factory=dict)
    unavailable: str = ""

    @classmethod
    def failed(cls, fold: Fold, error: str) -> "Outcome":
        return cls(fold, errors={fold.locations: error})


def run_fold(study: Study, fold: Fold) -> Outcome:
    """Hand the forecaster the past alone, and tabulate its answer."""
    past = study.counts if fold.final else study.counts.known_at(fold.cutoff)
    targets = list(study.targets)
    ready = forecastable(past, targets)
    locations = [location for location in fold.locations if any(location in ready[signal] for signal in ready)]
    if not locations:
        return Outcome(fold)
    forecaster = study.forecaster_of(fold)
    asked = targets if getattr(forecaster, "forecasts_totals", False) else list(ready)

    def attempt(places: list[str]) -> Outcome:
        chosen = past.select(places)
        try:
            made = incomplete.predict(forecaster, chosen, asked, study.horizon, study.seed)
            predictions = [p for p in made if p.location in ready.get(signal_of(p.target), ())]
            aware = incomplete.uses_nowcast(forecaster)
            table = tabulate(
                fold.forecaster, predictions, completed(chosen) if aware else chosen, targets, study.horizon
            )
            table = (incomplete.with_open_totals(table, chosen) if aware else table).assign(cutoff=fold.cutoff)
        except Exception as error:
            if library := _broken_library(forecaster, error):
                return Outcome(fold, unavailable=f"{library} cannot be imported ({describe(error)})")
            return Outcome(fold, errors={tuple(places): describe(error)})
        for fit in (p.details[FIT] for p in predictions if fold.final and FIT in p.details):
            fit.summarise()
        details = {(fold.forecaster, p.location, p.target): dict(p.details) for p in predictions if p.details}
        return Outcome(fold, (table,) if len(table) else (), details if fold.final else {})

    outcome = attempt(locations)
    if not outcome.errors or len(locations) == 1 or getattr(forecaster, "pooled", False):
        return outcome
    # One location's failure should not cost its neighbours their forecasts.
    each = [attempt([location]) for location in locations]
    return Outcome(
        fold,
        tuple(table for one in each for table in one.tables),
        {key: value for one in each for key, value in one.details.items()},
        {key: value for one in each for key, value in one.errors.items()},
    )


def describe(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def fewest_values(past: Counts) -> int:
    """The shortest series that is forecast. Weeks and months can be fewer where there is a pool to learn from."""
    return FEWEST_VALUES if past.calendar != DAYS and len(past.pool) >= _FEWEST_POOLED else FEWEST_PERIODS - 1


def _broken_library(forecaster: Forecaster, error: Exception) -> str | None:
    """The large library that one of ours failed to import: it is missing, or it is installed and does not load."""
    loading = [x for x, _ in traceback.walk_tb(error.__traceback__) if x.f_code.co_name == "<module>"]
    modules = [frame.f_globals.get("__name__", "") for frame in loading]
    modules += [error.name or ""] if isinstance(error, ImportError) else []
    packages = {module.partition(".")[0] for module in modules}
    is_ours = type(forecaster).__module__.startswith("epivane.")
    return next((library for library in _LARGE_LIBRARIES if is_ours and library in packages), None)


def forecastable(past: Counts, targets: Sequence[str]) -> dict[str, set[str]]:
    """For each signal, the locations whose series is long enough and still reported."""

    def ready(signal: str) -> set[str]:
        known = past.panel(signal).notna()
        recent = known.iloc[-past.calendar.default_horizon :]
        return set(known.columns[(known.sum() >= fewest_values(past)) & recent.any()])

    return {x: past._history.once(("forecastable", x), partial(ready, x)) for x in map(signal_of, targets)}
