"""The unit of work: one forecaster at one cutoff."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from epivane.data import Counts
from epivane.evaluation.cutoffs import FEWEST_PERIODS
from epivane.evaluation.forecast_table import tabulate
from epivane.evaluation.targets import signal_of
from epivane.forecasters.protocol import Forecaster

STALE_DAYS = 28


@dataclass(frozen=True)
class Study:
    """What all the folds of a run share."""

    counts: Counts
    forecasters: Mapping[str, Forecaster]
    targets: tuple[str, ...]
    horizon: int
    seed: int


@dataclass(frozen=True)
class Fold:
    """`final` marks the forecast from all the data, whose fits and details are kept."""

    forecaster: str
    cutoff: pd.Timestamp
    locations: tuple[str, ...]
    final: bool = False


@dataclass(frozen=True)
class Outcome:
    fold: Fold
    table: pd.DataFrame | None = None
    details: dict[tuple[str, str, str], dict[str, Any]] = field(default_factory=dict)
    error: str = ""


def run_fold(study: Study, fold: Fold) -> Outcome:
    """Hand the forecaster the past alone, and tabulate its answer."""
    past = study.counts if fold.final else study.counts.known_at(fold.cutoff)
    targets = list(study.targets)
    ready = forecastable(past, targets)
    locations = [location for location in fold.locations if any(location in ready[signal] for signal in ready)]
    if not locations:
        return Outcome(fold)
    past = past.select(locations)
    forecaster = study.forecasters[fold.forecaster]
    if fold.final and len(study.counts.locations) == 1:
        forecaster = getattr(forecaster, "thorough", forecaster)
    asked = targets if getattr(forecaster, "forecasts_totals", False) else list(ready)
    predictions = [
        prediction
        for prediction in forecaster.forecast(past, asked, study.horizon, study.seed)
        if prediction.location in ready.get(signal_of(prediction.target), ())
    ]
    table = tabulate(fold.forecaster, predictions, past, targets, study.horizon).assign(cutoff=fold.cutoff)
    details = {(fold.forecaster, p.location, p.target): dict(p.details) for p in predictions if p.details}
    return Outcome(fold, table if len(table) else None, details if fold.final else {})


def forecastable(past: Counts, targets: Sequence[str]) -> dict[str, set[str]]:
    """For each signal, the locations whose series is long enough and still reported."""
    ready = {}
    for signal in dict.fromkeys(map(signal_of, targets)):
        known = past.panel(signal).notna()
        recent = known.iloc[-(STALE_DAYS // past.period) :]
        ready[signal] = set(known.columns[(known.sum() >= FEWEST_PERIODS - 1) & recent.any()])
    return ready
