"""The rolling-origin backtest: members first, then the ensemble of their forecasts, joined to the truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from epivane.data import Counts
from epivane.data.notes import some
from epivane.data.totalling import with_total
from epivane.errors import InputError
from epivane.evaluation import ensemble
from epivane.evaluation.answers.thresholds import Thresholds, read_thresholds
from epivane.evaluation.answers.total import total_notes, with_summed
from epivane.evaluation.bounds import check_populations, clamp_notes
from epivane.evaluation.cutoffs import FEWEST_PERIODS, Span, choose_cutoffs
from epivane.evaluation.execution.harness import Resources, run_study
from epivane.evaluation.fold import Study, fewest_values, forecastable
from epivane.evaluation.forecast_table import COLUMNS, in_order
from epivane.evaluation.lineup import Lineup
from epivane.evaluation.sample import Sample
from epivane.evaluation.targets import choose_targets, is_total, signal_of, totals_of
from epivane.evaluation.truth import TRUTH_KEY, truth_table, with_truth
from epivane.forecasters.compartmental import Compartmental
from epivane.forecasters.registry import ENSEMBLE

MOST_DAYS = 730
_MOST_NAMED = 8


@dataclass(frozen=True)
class Plan:
    """A run's choices. None stands for the default."""

    lineup: Lineup
    targets: Sequence[str] | None = None
    horizon: int | None = None
    cutoffs: Span | None = None
    step: int | None = None
    seed: int = 1
    total: str | None = None
    threshold: Any = None
    may_sample: bool = False


@dataclass(frozen=True)
class Evaluation:
    """`folds` has the truth beside it. `final` and its running `totals` are empty unless they were asked for.

    `counts` include the location `total`, which is the sum of the others.
    """

    counts: Counts
    total: str | None
    sample: Sample
    thresholds: Thresholds
    targets: tuple[str, ...]
    horizon: int
    folds: pd.DataFrame
    final: pd.DataFrame
    totals: pd.DataFrame
    details: dict[tuple[str, str, str], dict[str, Any]]
    failures: list[dict[str, str]]
    notes: list[str]
    warnings: list[str]


def evaluate(counts: Counts, plan: Plan, resources: Resources, *, final: bool = False) -> Evaluation:
    """Backtest the lineup and, if `final`, forecast from all the data with the same members and calibration."""
    targets, horizon = choose_targets(counts, plan.targets), checked_horizon(counts, plan.horizon)
    notes = _check_length(counts, targets, final)
    shown, total = (counts, None) if plan.total is None else with_total(counts, plan.total)
    thresholds, remarks = read_thresholds(plan.threshold, shown, targets)
    notes += total_notes(shown, total, targets) + remarks
    check_populations(counts, list(dict.fromkeys(map(signal_of, targets))))
    for forecaster in plan.lineup.running.values():
        if isinstance(forecaster, Compartmental):
            forecaster.check(counts, list(dict.fromkeys(map(signal_of, targets))))
    totals = totals_of(counts, [target for target in targets if not is_total(target)]) if final else []
    every_target = tuple(dict.fromkeys([*targets, *totals]))
    truth = truth_table(shown, every_target)
    cutoffs, skipped = choose_cutoffs(counts, truth, horizon, plan.cutoffs, plan.step)
    notes += skipped
    if final:
        cutoffs = [cutoff for cutoff in cutoffs if cutoff < counts.cutoff]
    elif not cutoffs:
        raise InputError(
            f"There is no fold to backtest: one needs {FEWEST_PERIODS} periods of data up to its cutoff and one after "
            f"it. {' '.join([*skipped, 'Give a longer series, or other --cutoffs.'])}"
        )

    sample = Sample.choose(counts, list(plan.lineup.running), total) if plan.may_sample else Sample()
    study = Study(counts, plan.lineup.running, every_target, horizon, plan.seed, sample)
    results = run_study(study, cutoffs, resources, final=final)
    notes += sample.notes + results.notes + clamp_notes(results.table, counts) + _unseen_members(plan.lineup)
    del results.table["clamped"]
    table = in_order(_with_ensemble(results.table, study, plan.lineup.members), plan.lineup.shown)
    if total:
        table = in_order(with_summed(table, shown, total), plan.lineup.shown)
    is_final, is_asked = (table.cutoff == counts.cutoff) & final, table.target.isin(targets)
    folds = with_truth(table[~is_final & is_asked], truth)
    evaluation = Evaluation(
        shown,
        total,
        sample,
        thresholds,
        targets,
        horizon,
        folds,
        table[is_final & is_asked].reset_index(drop=True),
        table[is_final & table.target.map(is_total)].reset_index(drop=True),
        results.details,
        results.failures,
        notes,
        [],
    )
    if final and evaluation.final.empty:
        cause = results.failures[0]["error"] if results.failures else "None had enough data"
        raise InputError(f"No forecaster could forecast from all the data. {cause.rstrip('.')}.")
    return replace(evaluation, warnings=_warnings(evaluation, plan.lineup, final, results.unavailable))


def checked_horizon(counts: Counts, asked: int | None) -> int:
    calendar = counts.calendar
    most = calendar.periods_in(MOST_DAYS)
    if asked is not None and (asked != int(asked) or not 1 <= asked <= most):
        raise InputError(
            f"--horizon is {asked} {calendar.unit}s. Give a whole number from 1 to {most}: "
            f"the limit is {MOST_DAYS} days."
        )
    return int(asked or calendar.default_horizon)


def _check_length(counts: Counts, targets: Sequence[str], final: bool) -> list[str]:
    """Refuse data too short for any forecast, and name the series that the final forecast leaves out."""
    ready = forecastable(counts, targets)
    left_out = [
        f"{signal} in {name}"
        for signal in ready
        for name in counts._named(place for place in counts.locations if place not in ready[signal])
    ]
    most = max(int(counts.panel(signal)[list(counts.locations)].count().max()) for signal in ready)
    if most < fewest_values(counts):
        raise InputError(
            f"A forecast needs at least {fewest_values(counts) + 1} periods of data, and the longest series has {most} "
            "that can be used. Give a longer series."
        )
    recent = f"{counts.calendar.default_horizon} {counts.calendar.unit}s"
    reason = f"fewer than {fewest_values(counts) + 1} periods of data, or none in the {recent} to {counts.end:%Y-%m-%d}"
    if final and len(left_out) == len(ready) * len(counts.locations):
        raise InputError(f"Every series to be forecast has {reason}. Use --end to stop where the data do.")
    return [f"Not forecast, having {reason}: {some(left_out, _MOST_NAMED)}."] if left_out and final else []


def _with_ensemble(table: pd.DataFrame, study: Study, members: Sequence[str]) -> pd.DataFrame:
    rows = table[table.forecaster.isin(members) & study.sample.is_backtested(table)]
    if rows.empty:
        return table

    first = rows.date.min()

    def truth_at(cutoff: pd.Timestamp) -> pd.DataFrame:
        """The dates that were forecast, and each series' latest value."""
        known = truth_table(study.counts.known_at(cutoff), study.targets)
        known = known.filter([*TRUTH_KEY, "observed", "offset"]).dropna(subset="observed")
        return known[(known.date >= first) | ~known.duplicated(["location", "target"], keep="last")]

    return pd.concat([table, ensemble.combine(rows, truth_at, study.counts.calendar)[COLUMNS]], ignore_index=True)


def _unseen_members(lineup: Lineup) -> list[str]:
    unseen = [name for name in lineup.members if name not in lineup.shown]
    return [f"No member of the {ENSEMBLE} was asked for, so it used {', '.join(unseen)}."] if unseen else []


def _warnings(evaluation: Evaluation, lineup: Lineup, final: bool, unavailable: Sequence[str]) -> list[str]:
    warnings = []
    for name in dict.fromkeys([*lineup.running, *lineup.shown]):
        if name in unavailable:
            continue
        if failed := [failure for failure in evaluation.failures if failure["forecaster"] == name]:
            warnings.append(
                f"{name} failed in {len(failed)} of its folds, first at {failed[0]['cutoff']}: {failed[0]['error']}"
            )
        elif name in lineup.shown and name not in set((evaluation.final if final else evaluation.folds).forecaster):
            warnings.append(f"{name} made no forecast: it does not cover these targets, or had too little data.")
    doubtful = evaluation.final[(evaluation.final.warning != "") & (evaluation.final.forecaster != ENSEMBLE)]
    for (name, warning), rows in doubtful.groupby(["forecaster", "warning"], sort=False):
        places = evaluation.counts._named(rows.location.unique())
        warnings.append(f"{name} in {some(places, _MOST_NAMED)}: {warning}")
    doubtful = evaluation.folds[(evaluation.folds.warning != "") & (evaluation.folds.forecaster != ENSEMBLE)]
    for name, rows in doubtful.drop_duplicates(["forecaster", "location", "cutoff"]).groupby("forecaster", sort=False):
        warnings.append(f"{name} gave a warning with {len(rows)} of its backtest fits, such as: {rows.warning.iloc[0]}")
    if final and evaluation.folds.empty:
        warnings.append("The data leave no fold to backtest, so nothing shows how far this forecast can be trusted.")
    return warnings
