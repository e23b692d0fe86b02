"""Runs every forecaster at every cutoff, and gathers their forecasts."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import cloudpickle
import pandas as pd
from rich.console import Console
from rich.markup import escape
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from epivane.errors import InputError
from epivane.evaluation.execution.checkpoints import Checkpoints
from epivane.evaluation.execution.schedulers import default_jobs, run_locally, run_on_cluster
from epivane.evaluation.fold import Fold, Outcome, Study
from epivane.forecasters.compartmental import Compartmental

DEFAULT_TIMEOUT = 600.0
# Fixed, so that the folds, and so their checkpoints, do not depend on the number of workers.
_LOCATIONS_PER_FOLD = 8


@dataclass(frozen=True)
class Resources:
    """Where the folds run, and how many seconds each may take. None of it changes the numbers."""

    jobs: int | None = None
    scheduler: str | None = None
    timeout: float = DEFAULT_TIMEOUT
    progress: bool = True

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs is {self.jobs}. Give 1 or more, or leave it out to use every core.")
        if not 0 < self.timeout < 1e7:
            raise InputError(f"--timeout is {self.timeout:g}. Give the seconds that a fold may take, such as 600.")


@dataclass(frozen=True)
class FoldResults:
    """The rows of all folds, the final forecast's details, the folds that failed, and notes on the run.

    `unavailable` are the forecasters that cannot run on this machine.
    """

    table: pd.DataFrame
    details: dict[tuple[str, str, str], dict[str, Any]]
    failures: list[dict[str, str]]
    notes: list[str]
    unavailable: list[str]


def run_study(
    study: Study, cutoffs: Sequence[pd.Timestamp], resources: Resources, *, final: bool = False
) -> FoldResults:
    """Forecast from each cutoff and, if `final`, from all the data."""
    packed = _packed(study)
    folds = _folds(study, cutoffs, final)
    checkpoints = Checkpoints(study)
    done = {fold: outcome for fold in folds if (outcome := checkpoints.find(fold))}
    notes = [f"Resumed an interrupted run: {len(done)} of {len(folds)} folds were already done."] if done else []
    waiting = [fold for fold in folds if fold not in done]
    if resources.scheduler:
        running = run_on_cluster(packed, waiting, resources.timeout, resources.scheduler)
    else:
        fitting = [x for x in map(study.forecaster_of, waiting) if isinstance(x, Compartmental)]
        preload = {module for forecaster in fitting for module in forecaster.preload}
        running = run_locally(packed, waiting, resources.timeout, resources.jobs or default_jobs(), preload)
    with closing(running), _progress(resources.progress) as progress:
        finished = Counter(fold.forecaster for fold in done)
        bars = {
            name: progress.add_task(escape(name), total=total, completed=finished[name])
            for name, total in Counter(fold.forecaster for fold in folds).items()
        }
        for outcome in running:
            checkpoints.keep(outcome)
            done[outcome.fold] = outcome
            progress.advance(bars[outcome.fold.forecaster])
    checkpoints.clear(folds)
    return _gathered([done[fold] for fold in folds], notes)


def _folds(study: Study, cutoffs: Sequence[pd.Timestamp], final: bool) -> list[Fold]:
    """The final forecast comes first, since its sampling is the longest job."""
    everywhere, folds = tuple(study.counts.locations), []
    for cutoff, is_final in [(study.counts.cutoff, True)] * final + [(cutoff, False) for cutoff in cutoffs]:
        for name, forecaster in study.forecasters.items():
            places = study.sample.where(name, everywhere, final=is_final)
            size = getattr(forecaster, "locations_per_fold", _LOCATIONS_PER_FOLD)
            size = len(places) if getattr(forecaster, "pooled", False) else size
            folds += [Fold(name, cutoff, places[i : i + size], is_final) for i in range(0, len(places), size)]
    return folds


def _packed(study: Study) -> bytes:
    for name, forecaster in study.forecasters.items():
        try:
            cloudpickle.dumps(forecaster)
        except Exception as error:
            raise InputError(
                f"The forecaster '{name}' cannot be sent to a worker process ({error}). "
                "Open files, locks and connections inside its forecast method."
            ) from error
    return cloudpickle.dumps(study)


def _progress(shown: bool) -> Progress:
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    return Progress(*columns, console=console, disable=not shown, refresh_per_second=2)


def _gathered(outcomes: list[Outcome], notes: list[str]) -> FoldResults:
    failures = [
        {
            "forecaster": outcome.fold.forecaster,
            "cutoff": f"{outcome.fold.cutoff:%Y-%m-%d}",
            "location": ", ".join(locations),
            "error": error,
        }
        for outcome in outcomes
        for locations, error in outcome.errors.items()
    ]
    tables = [table for outcome in outcomes for table in outcome.tables]
    unavailable = {outcome.fold.forecaster: outcome.unavailable for outcome in outcomes if outcome.unavailable}
    left_out = [
        f"{name} is left out, because {cause}. Install it again to use it." for name, cause in unavailable.items()
    ]
    if not tables and left_out:
        raise InputError(f"{left_out[0]} Or choose other --forecasters.")
    if not tables and failures:
        raise InputError(f"Every fold failed. The first was {failures[0]['forecaster']}: {failures[0]['error']}")
    if not tables:
        raise InputError("No forecaster had enough data to forecast from. Give a longer series, or later --cutoffs.")
    details = {key: value for outcome in outcomes for key, value in outcome.details.items()}
    return FoldResults(pd.concat(tables, ignore_index=True), details, failures, notes + left_out, list(unavailable))
