"""`forecast` and `backtest`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING, Any

from epivane.api.forecast_results import Backtest, Forecast
from epivane.api.model_runs import durations_of
from epivane.api.run_record import check_run, gathered_notes, new_run
from epivane.data import Counts
from epivane.evaluation.backtest import Evaluation, Plan, evaluate
from epivane.evaluation.cutoffs import Span
from epivane.evaluation.execution.harness import DEFAULT_TIMEOUT, Resources
from epivane.evaluation.lineup import choose_lineup
from epivane.evaluation.targets import signal_of
from epivane.forecasters.compartmental import FIT, compartmental_forecasters
from epivane.forecasters.protocol import Forecaster
from epivane.inference.reproduction import generation_notes
from epivane.models import load_model
from epivane.models.durations import DurationLike
from epivane.nowcasting import remarks

if TYPE_CHECKING:
    from epivane.api.fitting import ModelChoice
    from epivane.inference import FittedModel


def forecast(
    counts: Counts,
    forecasters: Sequence[str | Forecaster] | None = None,
    *,
    horizon: int | None = None,
    targets: Sequence[str] | None = None,
    cutoffs: Span | None = None,
    step: int | None = None,
    threshold: float | str | os.PathLike[str] | Mapping[str, float] | None = None,
    total: str | None = None,
    model: ModelChoice | Sequence[ModelChoice] = "seir",
    disease: str | os.PathLike[str] | None = None,
    generation_time: DurationLike | None = None,
    serial_interval: DurationLike | None = None,
    incubation: DurationLike | None = None,
    settings: Mapping[str, Any] | None = None,
    signals: Sequence[str] | None = None,
    method: str | None = None,
    origin: str | date | None = None,
    title: str | None = None,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    progress: bool = True,
) -> Forecast:
    """Forecast from all the data, and backtest the same forecasters on it.

    Parameters
    ----------
    counts : Counts
        The data, from `read`.
    forecasters : list of str or Forecaster, optional
        Names, "package.module:object", or objects with a `forecast` method. By default "flat", "trend",
        "compartmental", "mlp", "prophet" and "ensemble", and with 15 months of data "seasonal". With over 100
        locations that default tries "compartmental" and "prophet" in a sample of them; named, they run everywhere.
    horizon : int, optional
        How many periods ahead. By default four weeks, or three months of monthly data.
    targets : list of str, optional
        Signals, or running totals such as "total_cases". By default the rates, cases, deaths and admissions that the
        data have, or else all their signals.
    cutoffs : str or (first, last), optional
        The dates between which the backtest's cutoffs lie, such as "2020-10-01:2020-10-15"; either may be left out. By
        default the latest 12, or every vintage.
    step : int, optional
        Periods between cutoffs. By default a week, or a month of monthly data.
    threshold : float, mapping or path, optional
        The level per period whose crossing matters, for the first target: one number, or one for each location. A file
        has the columns `location` and `threshold`, and optionally `target`.
    total : str, optional
        Also forecast the sum of the locations, under this name. If the data have that location, it is that sum.
    model : str, path, Model or a list of them, default "seir"
        The model of the `compartmental` forecaster. Several are compared side by side.
    disease : str or path, optional
        A name from `epivane models --diseases`, or a TOML file like theirs. It gives `seir` its generation time and
        incubation period. Without one, `seir` has durations like those of COVID-19.
    generation_time, serial_interval : pair of float, optional
        The mean and SD of the days from one infection to those that it causes, in place of the disease's. The serial
        interval stands in for the generation time.
    incubation : pair of float, optional
        The mean and SD of the days from infection to onset, in place of the disease's.
    settings : dict, optional
        New values for parameters and starting sizes, such as `{"gamma": 0.2, "I": 10}`. Each is a number, a prior, a
        schedule or a formula, or the text of one.
    signals : list of str, optional
        The signals to fit. By default all that the model and the data share.
    method : {"nuts", "laplace"}, optional
        How that model is fitted. By default NUTS for the final forecast of one location, and otherwise Laplace's
        approximation.
    origin : str or date, optional
        The date of day 0 in schedules. By default the day before the input's first date.
    title : str, optional
        The report's heading.
    seed : int, default 1
        The same input and seed give the same numbers.
    jobs : int, optional
        Worker processes; by default one for each core, up to 8. The numbers do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler to run the folds on. If it is lost, the call fails, and the same call resumes.
    timeout : float, default 600
        The seconds that a fold may take. One that takes longer, or fails, is recorded and the rest finish.
    progress : bool, default True
        Show progress on stderr.

    Returns
    -------
    Forecast
        The quantiles for each forecaster, location, target and date, and the backtest's scores.

    Examples
    --------
    >>> import epivane as ev
    >>> counts = ev.read(example="senegal")
    >>> result = ev.forecast(counts, ["flat", "trend"], horizon=14, jobs=1)
    >>> folder = result.save("out")  # The tables, and report.html.
    """
    folds: dict[str, Any] = {"targets": _listed(targets), "horizon": horizon, "cutoffs": cutoffs, "step": step}
    folds |= {"threshold": threshold, "total": total}
    fitting = {"settings": settings, "signals": _listed(signals), "method": method, "origin": origin}
    durations = durations_of(disease, generation_time, serial_interval, incubation)
    resources = Resources(jobs, scheduler, timeout, progress)
    evaluation, run = _run("forecast", counts, forecasters, folds, model, durations, fitting, seed, resources)
    run["settings"]["title"] = title
    fits = _described_fits(evaluation)
    names = counts._named(fit.location for fit in fits)
    run["notes"] += gathered_notes({name: fit.notes for name, fit in zip(names, fits, strict=True)})
    run["notes"] += generation_notes(fits)
    details = {key: detail for key, detail in evaluation.details.items() if FIT not in detail}
    return Forecast(
        evaluation.final, evaluation.totals, Backtest(evaluation.counts, evaluation.folds, run), fits, details
    )


def backtest(
    counts: Counts,
    forecasters: Sequence[str | Forecaster] | None = None,
    *,
    horizon: int | None = None,
    targets: Sequence[str] | None = None,
    cutoffs: Span | None = None,
    step: int | None = None,
    threshold: float | str | os.PathLike[str] | Mapping[str, float] | None = None,
    total: str | None = None,
    model: ModelChoice | Sequence[ModelChoice] = "seir",
    disease: str | os.PathLike[str] | None = None,
    generation_time: DurationLike | None = None,
    serial_interval: DurationLike | None = None,
    incubation: DurationLike | None = None,
    settings: Mapping[str, Any] | None = None,
    signals: Sequence[str] | None = None,
    method: str | None = None,
    origin: str | date | None = None,
    title: str | None = None,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    progress: bool = True,
) -> Backtest:
    """Forecast from past cutoffs, each with only what was known then, and score against what happened.

    {parameters}

    Returns
    -------
    Backtest
        Every fold's forecast beside the truth, and the scores.

    Examples
    --------
    >>> import epivane as ev
    >>> counts = ev.read(example="france")
    >>> result = ev.backtest(counts, ["flat", "trend"], horizon=7, cutoffs="2020-03-10:2020-03-24", jobs=1)
    >>> scores = result.scores_by("cutoff")
    """
    folds: dict[str, Any] = {"targets": _listed(targets), "horizon": horizon, "cutoffs": cutoffs, "step": step}
    folds |= {"threshold": threshold, "total": total}
    fitting = {"settings": settings, "signals": _listed(signals), "method": method, "origin": origin}
    durations = durations_of(disease, generation_time, serial_interval, incubation)
    resources = Resources(jobs, scheduler, timeout, progress)
    evaluation, run = _run("backtest", counts, forecasters, folds, model, durations, fitting, seed, resources)
    run["settings"]["title"] = title
    return Backtest(evaluation.counts, evaluation.folds, run)


# The two take the same arguments, which are described once.
if forecast.__doc__ and backtest.__doc__:
    _PARAMETERS = forecast.__doc__[forecast.__doc__.index("Parameters") : forecast.__doc__.index("Returns")]
    backtest.__doc__ = backtest.__doc__.replace("{parameters}", _PARAMETERS.rstrip())


def _run(
    kind: str,
    counts: Counts,
    forecasters: Sequence[str | Forecaster] | None,
    folds: dict[str, Any],
    model: ModelChoice | Sequence[ModelChoice],
    durations: dict[str, Any],
    fitting: dict[str, Any],
    seed: int,
    resources: Resources,
) -> tuple[Evaluation, dict[str, Any]]:
    check_run(kind, counts, seed)
    models = [load_model(each, **durations) for each in _listed(model) or ["seir"]]
    compartmental = compartmental_forecasters(models, **fitting)
    lineup = choose_lineup(_listed(forecasters), compartmental, counts)
    plan = Plan(lineup, seed=seed, may_sample=forecasters is None, **folds)
    evaluation = evaluate(counts, plan, resources, final=kind == "forecast")
    settings = {
        "forecasters": lineup.shown,
        "members": lineup.members,
        **folds,
        "targets": evaluation.targets,
        "horizon": evaluation.horizon,
        "threshold": evaluation.thresholds,
        "total": evaluation.total,
        "model": [forecaster.model.name for forecaster in compartmental.values()],
        **durations,
        **fitting,
        **({"sample": asdict(evaluation.sample)} if evaluation.sample else {}),
    }
    signals = dict.fromkeys(map(signal_of, evaluation.targets)) if kind == "forecast" else ()
    notes, warnings = remarks(counts, signals)
    run = new_run(kind, settings, seed, counts, notes + evaluation.notes, warnings + evaluation.warnings)
    return evaluation, run | {"failures": evaluation.failures}


def _described_fits(evaluation: Evaluation) -> list[FittedModel]:
    """One fit a location: that of the first compartmental model, for its first target."""
    found = [(name, detail[FIT]) for (name, _, _), detail in evaluation.details.items() if FIT in detail]
    fits: dict[str, FittedModel] = {}
    for name, fit in found:
        if name == found[0][0]:
            fits.setdefault(fit.location, fit)
    return list(fits.values())


def _listed(values: Any) -> list[Any] | None:
    """One name where several are allowed is a list of one, not of its letters."""
    return None if values is None else list(values) if isinstance(values, list | tuple) else [values]
