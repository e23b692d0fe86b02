"""The sections of a report that show one fitted model."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from markupsafe import Markup

from epivane.inference.diagnostics.predictive_checks import GOOD_ESS, GOOD_R_HAT
from epivane.models import Model
from epivane.report import blocks, wording
from epivane.report.blocks import Cell, Finding
from epivane.report.charts import fit_charts
from epivane.report.course import REPRODUCTION, FittedCourse
from epivane.report.sections import glossary

_MOST_SMALL_CHARTS = 18
_ROOM_FOR_THE_DATA = 0.9
_METHODS = {
    "nuts": f"NUTS samples the full posterior. R-hat should be at most {GOOD_R_HAT}, and each ESS at least {GOOD_ESS}.",
    "laplace": (
        "It is fast, but its intervals are approximate, and it has no chains for R-hat to "
        "compare. For a decision that rests on these intervals, fit this location with --method nuts."
    ),
    "least-squares": "Least squares gives one best fit and no measure of its uncertainty. For that, use --method nuts.",
}


def fit_section(course: FittedCourse) -> Markup:
    """The checks on the fit behind a forecast."""
    return blocks.section("Model fit", predictive_check(course), blocks.heading("Parameters"), parameters(course))


def transmission(course: FittedCourse) -> Markup:
    """R(t), each parameter that varies, and the compartments."""
    source = _source(course)
    compartments = [name for name in course.fit.model.wholes() if name in course.bands]
    charts = []
    if REPRODUCTION in course.bands:
        caption = f"People infected by each case, by date of infection: above 1, the epidemic grows. {course.basis} "
        if incubation := course.fit.model.incubation:
            caption += f"Few of the last {incubation.mean:.0f} days' infections have been seen yet. " * (
                incubation.mean > 2
            )
        caption += source
        charts.append(blocks.chart(fit_charts.reproduction(course), "Reproduction number R(t)", caption))
    for name in course.varying[:5]:
        title, axis = ("Transmission rate β(t)", "β(t), per day") if name == "beta" else (f"{name}(t)", name)
        charts.append(blocks.chart(fit_charts.trajectory(course, name, axis), title, source))
    small = [
        blocks.chart(fit_charts.compartment(course, name), glossary.compartment(course.fit.model, name))
        for name in compartments[:_MOST_SMALL_CHARTS]
    ]
    shown = _first_of(len(small), len(compartments))
    remark = f"The number of people in each state of the model{shown}. They are inferred, not counted. {source}"
    remark += " A rate gives no numbers of people, so only their proportions have meaning." * (
        set(course.fit.problem.rates) == set(course.fit.signals)
    )
    return (
        blocks.grid(charts) + blocks.heading("Compartments") + blocks.footnote(remark) + blocks.grid(small, small=True)
    )


def predictive_check(course: FittedCourse) -> Markup:
    charts = []
    for signal, rows in course.check.groupby("signal", sort=False):
        caption = f"The 95% band holds {wording.percent(_held(rows))} of these reports. " * course.has_intervals
        caption += "A report of several periods is shown as their average. " * bool(course.periods(signal).max() > 1)
        title = f"{course.axis(signal)}: the model beside the data"
        charts.append(blocks.chart(fit_charts.predictive_check(course, signal), title, caption + _source(course)))
    return blocks.grid(charts)


def parameters(course: FittedCourse) -> Markup:
    """The estimates with their diagnostics, and each prior against its posterior."""
    fit = course.fit
    own = fit.joint and not fit.joint.is_hierarchy and len(fit.joint.summary)
    tables = parameter_tables(
        course, pd.concat([course.summary, fit.joint.summary]) if fit.joint and own else course.summary
    )
    status = "" if fit.converged else blocks.alert("This fit did not converge.", "Do not rely on the numbers below.")
    explanation = blocks.footnote(
        f"{_source(course)} {_METHODS.get(fit.method, '')} {_diagnostics(course)} {course.basis}"
    )
    notes = blocks.bullets(wording.sentence(note) for note in fit.notes)
    return blocks.join([status, tables, explanation, notes, _priors(course)])


def parameter_tables(course: FittedCourse, summary: pd.DataFrame) -> Markup:
    headers = ["Parameter", "Median", "95% interval"] if course.has_intervals else ["Parameter", "Best fit"]
    headers += ["R-hat", "Bulk ESS", "Tail ESS"] * (course.fit.method == "nuts")
    rows = {row.parameter: _parameter_row(course.fit.model, row)[: len(headers)] for row in summary.itertuples()}
    steps = [name for name in rows if "[" in name]
    return blocks.table(headers, (row for name, row in rows.items() if name not in steps)) + blocks.folded(
        f"{len(steps)} more, by week, day or group",
        blocks.table(headers, map(rows.__getitem__, steps)) if steps else "",
    )


def fit_quality(course: FittedCourse) -> Finding:
    """In plain words. The method and its diagnostics stand with the parameters."""
    question = "Can the fit be trusted?"
    has_band = course.has_intervals and len(course.check)
    held = f"The model's 95% band holds {wording.percent(_held(course.check))} of the reports. " if has_band else ""
    if not course.fit.converged:
        return Finding(question, "No: it did not converge", f"{held}Its estimates never settled.", "bad")
    if course.warnings:
        return Finding(question, "Converged, with warnings", f"{held}Read the warnings above first.", "caution")
    if course.fit.method == "nuts":
        return Finding(question, "Converged", f"{held}It passed its checks. Only a backtest tests forecasts.", "good")
    if course.has_intervals:
        return Finding(question, "Converged", f"{held}It used a quick method, so its intervals are approximate.")
    return Finding(question, "Converged", "It is one best fit, and gives no measure of uncertainty.")


def starting_point(course: FittedCourse) -> list[Finding]:
    """R0, where the model has one and anything was ever reported."""
    summary = course.summary.set_index("parameter")
    if "R0" not in summary.index or not course.check.observed.any():
        return []
    row = summary.loc["R0"]
    spread = f"95%: {wording.interval(row.low, row.high, wording.ratio)}" if course.has_intervals else "no interval"
    detail = (
        f"In a fully susceptible population, with transmission as on {wording.day(course.dates[0])}, each case would "
        f"infect about {wording.ratio(row['median'])} others ({spread}{course.flaw})."
    )
    if "Rc" in summary.index and "Rc" not in course.fit.model.parameters:
        detail += (
            " Once vaccination or other protection has run its course, it would infect "
            f"{wording.ratio(summary['median']['Rc'])}: that is the control reproduction number, Rc."
        )
    if course.fit.generation_time:
        detail += f" The generation time is {course.fit.generation_time}."
    if not course.fit.converged:
        return [Finding("How did it start?", "R0 is unreliable", detail, "caution")]
    return [Finding("How did it start?", f"R0 was {wording.ratio(row['median'])}", detail)]


def prior_findings(course: FittedCourse) -> list[Finding]:
    """What a prior predictive check shows: whether the assumptions leave room for the data."""
    held = _held(course.check)
    detail = f"The priors' 95% band holds {wording.percent(held)} of the reports."
    question = "Do the priors allow the data?"
    if held < _ROOM_FOR_THE_DATA:
        return [Finding(question, "Not all of it", f"{detail} Widen or move them with --set.", "caution")]
    return [Finding(question, "Yes", f"{detail} Check below that they allow nothing absurd.")]


def _priors(course: FittedCourse) -> Markup:
    if not course.has_intervals or course.is_prior:
        return Markup()
    pairs = {
        name: pair
        for name, pair in course.fit.prior_and_posterior().items()
        if all(np.isfinite(draws).any() for draws in pair)
    }
    if not pairs:
        return Markup()
    charts = [
        blocks.chart(
            fit_charts.prior_and_posterior(name, *pairs[name]),
            name,
            f"Prior: {glossary.prior(course.fit.problem.priors[name])}",
        )
        for name in list(pairs)[:_MOST_SMALL_CHARTS]
    ]
    remark = (
        f"Grey and dotted is what was assumed, blue what was inferred{_first_of(len(charts), len(pairs))}. Where the "
        f"two coincide, the data said little and the assumption stands. {_source(course)}"
    )
    return blocks.heading("Priors against posteriors") + blocks.footnote(remark) + blocks.grid(charts, small=True)


def _parameter_row(model: Model, row: pd.Series) -> list[str | Cell]:
    r_hat = Cell(
        f"{row.r_hat:.3f}" if math.isfinite(row.r_hat) else wording.MISSING, tone=_tone(row.r_hat > GOOD_R_HAT)
    )
    sizes = [Cell(wording.count(size), tone=_tone(size < GOOD_ESS)) for size in (row.ess_bulk, row.ess_tail)]
    name = Cell(row.parameter, below=glossary.parameter(model, row.parameter))
    return [name, wording.number(row.median), wording.interval(row.low, row.high), r_hat, *sizes]


def _diagnostics(course: FittedCourse) -> str:
    found = course.fit.diagnostics
    if course.fit.method != "nuts" or not found:
        return ""
    return (
        f"The worst R-hat is {found['r_hat']:.3f} and effective sample size "
        f"{wording.count(found['ess_bulk'])}, and {found['divergences']:.1%} of draws diverged."
    )


def _held(check: pd.DataFrame) -> float:
    return float(check.observed.between(check["q0.025"], check["q0.975"]).mean())


def _source(course: FittedCourse) -> str:
    return f"{'' if course.fit.converged and not course.is_doubtful else '⚠ '}From the {course.source}."


def _first_of(shown: int, total: int) -> str:
    return f" (the first {shown} of {total})" if shown < total else ""


def _tone(poor: bool) -> blocks.Tone:
    return "bad" if poor else "plain"
