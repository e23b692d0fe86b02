"""From counts, a model and a user's settings to the problem that is fitted."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epivane.data import Counts
from epivane.data.notes import some
from epivane.errors import InputError
from epivane.inference.problem import groups, observation_priors
from epivane.inference.problem.covariates import daily_covariates
from epivane.inference.problem.definition import FORTNIGHT, ObservedSignal, Problem
from epivane.inference.problem.imported import IMPORTED, daily_imports, has_imports, with_imports
from epivane.inference.problem.rate_signals import in_events, observing_rates
from epivane.models import CATALOGUE, Model, load_model
from epivane.models.equations import Equations
from epivane.models.values import located, read_date, read_value
from epivane.nowcasting import nowcast

FEWEST_PERIODS = 5
# So many people that no epidemic depletes them.
ENDLESS_POPULATION = 1e15
_NOMINAL_POPULATION = 1e6
_LONG_ABSENCE, _ZEROS_KEPT = pd.Timedelta(weeks=26), pd.Timedelta(weeks=1)
_RELATED = ("cases", "recovered", "deaths")


def pose(
    counts: Counts,
    location: str,
    model: Any = "seir",
    *,
    settings: Mapping[str, Any] | None = None,
    signals: Sequence[str] | None = None,
    origin: Any = None,
    window: int | None = None,
    keep_spikes: bool = False,
) -> tuple[Problem, list[str]]:
    """The problem, and a note on each choice that was made for the user."""
    declared = observing_rates(load_model(model), counts, signals)
    notes: list[str] = []
    location = location if location in counts.pool else counts.select(location).locations[0]
    own, for_model = observation_priors.split_settings(settings or {}, declared)
    in_file, fitting = observation_priors.split_settings(declared.fitting, declared)
    if in_file:
        own, declared = in_file | own, replace(declared, fitting=fitting)
    with located("--origin"):
        day_zero = counts.origin if origin is None else pd.Timestamp(read_date(origin))
    with located("Setting N"):
        population = read_value(for_model.pop("N")) if "N" in for_model else _population(counts, location, declared)
        if population is not None and not (isinstance(population, float | int) and population > 0):
            raise InputError("the population of a fit is a number above 0. Give one, or use --population.")

    def has_walk() -> bool:
        return bool(Equations(declared.for_fitting().with_settings(for_model).at_origin(day_zero.date())).walks)

    reports = _reports(counts, location, choose_signals(counts, declared, signals), window, keep_spikes, notes)
    if window is None and (start := _introduction(reports)) and has_walk() and not has_imports(counts, declared):
        reports = {signal: kept for signal, x in reports.items() if len(kept := x[x["date"] >= start])}
        notes.append(
            f"The fit leaves out the reports before {start:%Y-%m-%d}. They are all 0, and are taken to come before "
            "the infection arrived, so they say nothing about transmission."
        )
    before = min((x["date"] - x["days"].to_numpy() * np.timedelta64(1, "D")).min() for x in reports.values())
    if set(declared.incubating()) & set(reports):
        # The first reports are of people who were infected before them, so the solve starts earlier.
        before -= pd.Timedelta(days=math.ceil(declared.incubation.mean + declared.incubation.sd))
    days = (counts.end - before).days
    series = tuple(_series(counts, location, declared, signal, x, before, notes) for signal, x in reports.items())
    first_day = (before - day_zero).days

    # A rate gives no numbers of people. Where transmission varies freely, its own changes stand for depletion.
    sums = groups.summed(series, declared)
    is_relative = bool(observation_priors.anchor_of(sums, declared).event_size)
    if is_relative:
        population = None if has_walk() and not _replenished(declared) else population or _NOMINAL_POPULATION
    parameters = observation_priors.defaults(sums, declared, own, counts.period, population)
    cases = observation_priors.implied_cases(sums, declared, parameters)
    parameters = groups.observation_by_group(series, declared, parameters, own)
    notes += groups.unmatched_notes(declared, counts.signals, list(reports))

    importing = has_imports(counts, declared) and "cases" in reports and not is_relative

    def fitted(size: float) -> Model:
        posed = declared.for_fitting(population=size, first_day=first_day, days=days, count=cases[0])
        posed = groups.with_group_priors(posed.with_settings(for_model), list(reports), for_model)
        posed = posed.at_origin(day_zero.date())
        return with_imports(posed, parameters["cases.share"]) if importing else posed

    problem = Problem(
        model=fitted(population or ENDLESS_POPULATION),
        location=location,
        population=population,
        origin=day_zero,
        first_day=first_day,
        days=days,
        period=counts.period,
        lead=-days % FORTNIGHT,
        series=series,
        observation=parameters,
        sums=groups.sums_of(declared, counts.signals, list(reports)),
    )
    adapts = declared.name == "seir" or bool(problem.system.walks)
    if population is None and not adapts:
        raise InputError(f"Model {declared.name!r} needs the population of {location}. Give --population.")
    if is_relative:
        notes.append(
            "A rate does not say how many people are infected, so the compartments' sizes are only relative"
            + (", and susceptibles never run short." if population is None else ".")
        )
    elif population is None:
        notes.append("No population is known, so the fit assumes that susceptibles never run short. Give --population.")
    elif cases[1] > population and problem.system.walks and not _replenished(declared):
        notes.append(
            f"The counts imply {cases[1]:,.0f} cases among {population:,.0f} people, so the fit assumes that "
            "susceptibles never run short. Check --population."
        )
        problem = replace(problem, model=fitted(ENDLESS_POPULATION))
    elif cases[1] > population and not _replenished(declared):
        notes.append(f"The counts imply {cases[1]:,.0f} cases among {population:,.0f} people. Check --population.")
    names = list(problem.system.equations.covariates)
    known = {}
    if IMPORTED in names and IMPORTED in counts.signals:
        names.remove(IMPORTED)
        known[IMPORTED] = daily_imports(counts, location, problem.model, problem.dates)
        notes.append("Imported cases pass infection on, and do not count toward R(t). The cases are taken as local.")
    elif has_imports(counts, declared):
        notes.append("The imported cases are left out, because no count of cases is fitted beside them.")
    problem = problem.changed(covariates=known | daily_covariates(counts, location, names, problem.dates, notes))
    notes += _timing_notes(problem)
    _check_unknowns(problem)
    return problem, notes


def _timing_notes(problem: Problem) -> list[str]:
    """What was assumed on the way from infections to reports."""
    model, found = problem.model, []
    if incubating := [signal for signal in problem.signals if signal in model.incubating()]:
        shaped = model.name == "seir" and model.description
        found.append(shaped or f"The {' and '.join(incubating)} follow infection by {model.incubation}.")
    anchor = observation_priors.anchor_of(problem.series, model)
    share, delay = (problem.observation.get(f"{anchor.signal}.{part}") for part in ("share", "delay"))
    if model.observations()[anchor.signal].delayed and isinstance(share, float) and isinstance(delay, float):
        size = "" if anchor.event_size else f"to be {100 * share:.3g}% of infections, and "
        found.append(
            f"The {anchor.signal} are assumed {size}to come {delay:g} days after onset. The numbers infected and "
            f"the dates of R(t) rest on that: change it with --set {anchor.signal}.share and {anchor.signal}.delay."
        )
    return found


def _check_unknowns(problem: Problem) -> None:
    scales = [name for name in problem.scale_names if problem.priors[name].support[0] < 0]
    if scales:
        raise InputError(f"The prior of {scales[0]} allows values below 0. Give one such as HalfNormal(0.2).")
    if not problem.priors or problem.size == len(problem.scale_names):
        raise InputError(f"Model {problem.model.name!r} has no parameter left to infer. Give one a prior with --set.")


def choose_signals(counts: Counts, model: Model, asked: Sequence[str] | None) -> list[str]:
    """Those asked for, or else those that both have, with no person counted twice."""
    seen = observing_rates(model, counts, asked).observations()
    shared = [signal for signal in seen if signal in counts.signals]
    offer = f"Model {model.name!r} observes {', '.join(seen) or 'nothing'}; the input has {', '.join(counts.signals)}."
    if asked:
        chosen = list(dict.fromkeys([asked] if isinstance(asked, str) else asked))
        for signal in chosen:
            if signal not in shared:
                raise InputError(f"The signal {signal!r} cannot be fitted. {offer} Give --signals that both have.")
    else:
        measured = [signal for signal in shared if signal not in counts.derived]
        # Two signals that observe one compartment are the same people.
        chosen = list({seen[x].compartments or x: x for x in reversed(measured or shared)}.values())[::-1]
        for suffix in ("", *(f"_{group}" for group in model.groups())):
            if all(signal + suffix in chosen for signal in (*_RELATED, "active")):
                chosen.remove("active" + suffix)
        chosen = groups.without_overlap(chosen, model)
    if not chosen:
        raise InputError(f"There is no signal to fit. {offer} Choose another --model, or name a --column.")
    for signal in chosen:
        if counts.kind(signal).is_people and counts.is_level(signal) != seen[signal].is_level:
            kinds = ("a count of events", "a level")
            raise InputError(
                f"{signal} is {kinds[counts.is_level(signal)]} in the input, and {kinds[seen[signal].is_level]} in "
                f"model {model.name!r}. Observe a flow for a count, and a compartment for a level."
            )
    return chosen


def _reports(
    counts: Counts, location: str, signals: list[str], window: int | None, keep_spikes: bool, notes: list[str]
) -> dict[str, pd.DataFrame]:
    found = {}
    for signal in signals:
        table = counts.observations(location, signal)
        # Reports that are incomplete by an unknown share say nothing.
        kept = nowcast(counts, signal).share[location][table["date"]].notna().to_numpy(copy=True)
        if window is not None:
            kept &= (counts.end - table["date"]).dt.days.to_numpy() + table["days"].to_numpy() <= window
        if (spikes := kept & table["spike"].to_numpy() & (not keep_spikes)).any():
            dates = table["date"][spikes].dt.strftime("%Y-%m-%d").tolist()
            listed = some(dates, 5)
            notes.append(f"The fit leaves out the {signal} of {listed}, far above the days around: a reporting spike.")
        found[signal] = table[kept & ~spikes]
    if (most := max(map(len, found.values()))) < FEWEST_PERIODS:
        raise InputError(
            f"{location} has {most} periods of {' or '.join(signals)} that can be fitted, and a fit needs at least "
            f"{FEWEST_PERIODS}. Give more dates."
        )
    notes += [f"There are no {signal} to fit on these dates." for signal, table in found.items() if table.empty]
    return {signal: table for signal, table in found.items() if len(table)}


def _introduction(reports: Mapping[str, pd.DataFrame]) -> pd.Timestamp | None:
    """The first report to fit, where the first event comes after over half a year of zeros."""
    table = pd.concat(reports.values())
    events = table[table["value"] > 0]
    if events.empty:
        return None
    first = (events["date"] - pd.to_timedelta(events["days"], "D")).min()
    start = min(first - _ZEROS_KEPT, max(reports.values(), key=len)["date"].iloc[-FEWEST_PERIODS])
    return table["date"][table["date"] >= start].min() if first - table["date"].min() > _LONG_ABSENCE else None


def _series(
    counts: Counts,
    location: str,
    model: Model,
    signal: str,
    table: pd.DataFrame,
    before: pd.Timestamp,
    notes: list[str],
) -> ObservedSignal:
    ends = (table["date"] - before).dt.days.to_numpy(np.int64)
    recent = nowcast(counts, signal)
    share, doubt = (_over_reports(counts, each[location], table) for each in (recent.share, recent.log_share_variance))
    spans, values = table["days"].to_numpy(np.int64), np.array(table["value"], dtype=float)
    series = ObservedSignal(signal, model.observations()[signal].is_level, ends, spans, values, share, doubt)
    if counts.kind(signal).is_people:
        return series
    notes.append(f"The rate {signal} is fitted as proportional to {model.observe[signal]}.")
    return in_events(series, counts, location)


def _over_reports(counts: Counts, by_period: pd.Series, reports: pd.DataFrame) -> np.ndarray:
    """The mean over the periods that each report covers."""
    last, periods = by_period.index.get_indexer(reports["date"]), counts.calendar.periods_in(reports["days"].to_numpy())
    values = by_period.to_numpy()
    means = values[last]
    for report in np.flatnonzero(periods > 1):
        means[report] = values[max(last[report] + 1 - periods[report], 0) : last[report] + 1].mean()
    return means


def _population(counts: Counts, location: str, model: Model) -> float | None:
    """A catalogue model's own population is that of a paper's country, which no other place inherits."""
    if location in counts.populations:
        return float(counts.populations[location])
    inherited = model.name in CATALOGUE and model.population == load_model(model.name).population
    return None if inherited else model.population


def _replenished(model: Model) -> bool:
    return any(flow.target == model.compartments[0] for flow in model.flows)
