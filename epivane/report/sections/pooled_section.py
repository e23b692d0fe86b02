"""What a model of several locations holds in common, and how the locations differ."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from epivane.report import blocks, wording
from epivane.report.blocks import Finding
from epivane.report.chart import Chart, quantiles_of
from epivane.report.charts.forest import forest
from epivane.report.course import REPRODUCTION, FittedCourse
from epivane.report.sections import covariate_section, fit_sections, glossary
from epivane.report.sections.overview import Place

_ESTIMATE = ["median", "low", "high"]
_POOLING = (
    "Each location's parameter is drawn around a pooled mean, so a location with few counts borrows from the others. "
    "A spread is the standard deviation between locations, of the logarithm for a positive parameter."
)


def findings(courses: Sequence[FittedCourse]) -> list[Finding]:
    """The pooled effect of each covariate."""
    if not (joint := courses[0].fit.joint):
        return []
    effects = covariate_section.effects(list(courses), joint.summary, ".mean")
    return [x.finding(f"pooled mean of the {courses[0].source}", trusted=courses[0].fit.converged) for x in effects]


def section(places: Sequence[Place]) -> Markup:
    courses = [place.course for place in places if place.course]
    if not (joint := courses[0].fit.joint):
        return Markup()
    source, pooled = f"From the {courses[0].source}.", joint.summary.set_index("parameter")
    each = [course.summary.set_index("parameter") for course in courses]
    plots = {}
    if all(REPRODUCTION in course.bands for course in courses):
        now = np.array([course.reproduction_now[[2, 0, 4]] for course in courses])
        chart = forest([place.name for place in places], now, None, "R(t)").moment(1)
        plots["R(t) now"] = blocks.chart(chart, "Forest plot: R(t) on the last day", source)
    coefficients = courses[0].fit.model.coefficients()
    for name in sorted(
        (x for x in joint.replaced if any(x in y.index for y in each)), key=lambda x: x not in coefficients
    ):
        known = {place.name: x.loc[name, _ESTIMATE] for place, x in zip(places, each, strict=True) if name in x.index}
        # A location's walk has the size of both parts, so the mean of the locations' own parts is no centre for it.
        has_mean = f"{name}.mean" in pooled.index and f"{name.removesuffix('.scale')}.shared.scale" not in pooled.index
        mean = pooled.loc[f"{name}.mean", _ESTIMATE].to_numpy(float) if has_mean else None
        chart = forest(list(known), pd.DataFrame(known).to_numpy(float).T, mean, name)
        meaning = glossary.parameter(courses[0].fit.model, name)
        plots[name] = blocks.chart(chart, f"Forest plot: {name}", f"{meaning and meaning + '. '}{source}")
    walks = [_shared_walk(str(name), x, source) for name, x in joint.draws.items() if "shared_week" in x.dims]
    return blocks.section(
        "Pooling" if joint.is_hierarchy else "Your PyMC model",
        blocks.paragraph(f"Medians and 95% intervals. {_POOLING * joint.is_hierarchy}"),
        blocks.tabs("pooled", plots),
        *walks,
        fit_sections.parameter_tables(courses[0], joint.summary) if len(pooled) else "",
    )


def _shared_walk(name: str, steps: Any, source: str) -> Markup:
    parameter, dates = name.split(".")[0], steps["shared_week"].to_numpy()
    factors = np.exp(np.asarray(steps).reshape(-1, len(dates)).cumsum(axis=1))
    chart = Chart(y=f"Factor on {parameter}").fan(dates, quantiles_of(factors)).level(1)
    caption = f"Relative to the week before {wording.day(dates[0])}. {source}"
    return blocks.chart(chart, f"The change in {parameter} that all locations share", caption)
