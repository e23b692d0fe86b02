"""The report of a fit, or of several models fitted to the same data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
from markupsafe import Markup

from epivane.data import Counts
from epivane.report import blocks, provenance, shell, wording
from epivane.report.course import FittedCourse
from epivane.report.sections import (
    alerts,
    brief,
    comparison_section,
    covariate_section,
    findings,
    fit_sections,
    nowcast_sections,
    overview,
    pooled_section,
)
from epivane.report.sections.overview import Place
from epivane.report.series import TargetSeries, about, histories, place_name, whole_location

if TYPE_CHECKING:
    from epivane.inference import FittedModel

_MOST_EFFECTS = 2


def fit_page(
    *, counts: Counts, fits: Sequence[FittedModel], comparison: pd.DataFrame | None = None, run: Mapping[str, Any]
) -> str:
    """Of a location's several fits, the first is the one that its first screen describes."""
    courses: dict[str, list[FittedCourse]] = {}
    for fit in fits:
        courses.setdefault(fit.location, []).append(FittedCourse.of(fit))
    series = histories(counts, [(code, each[0].fit.signals[0]) for code, each in courses.items()], run.get("seed", 1))
    places = [
        Place(index, place_name(counts, one.location), one, courses[one.location][0])
        for index, one in enumerate(series.values())
    ]
    is_brief = len(places) > shell.MOST_FULL_VIEWS
    bodies = {code: _one_location(one, courses[code], comparison, is_brief) for (code, _), one in series.items()}
    subtitle = about(counts) + _joint_words(fits[0])
    closing = [provenance.notes_section(run), provenance.reproduce_section(run)]
    left_out = [place_name(counts, code) for code in counts.locations if code not in courses]
    missing = alerts.on_places(left_out, len(counts.locations), "Nothing could be fitted")
    if len(places) == 1:
        return shell.page(
            kind="fit",
            title=provenance.title(run, places[0].name),
            subtitle=subtitle,
            body=[missing, *bodies.values(), *closing],
        )
    views = [
        (place_name(counts, code), body + provenance.local_notes_section(counts, code)) for code, body in bodies.items()
    ]
    whole = whole_location(counts, run)
    parts = [place for place in places if place.series.location != whole]
    named = [(place.name, course) for place in places for course in courses[place.series.location]]
    body = [
        alerts.on_incomplete_places({place.name: place.series for place in places}),
        alerts.on_fits(named, len(places)),
        missing,
        alerts.on_doubtful_fit(places[0].course) if fits[0].method == "prior" else "",
        blocks.findings(
            [
                overview.growth_finding(parts),
                *overview.largest_finding(parts),
                *pooled_section.findings([x for _, x in named])[:_MOST_EFFECTS],
            ]
        ),
        overview.section("Locations", overview.table(places, best_model=comparison is not None)),
        pooled_section.section(places),
        *closing,
    ]
    return shell.page(
        kind="fit",
        title=provenance.title(run, wording.plural(len(places), "location")),
        subtitle=subtitle,
        body=body,
        views=views,
    )


def _joint_words(fit: FittedModel) -> str:
    if not fit.joint:
        return ""
    if fit.joint.is_hierarchy:
        return " The fit is hierarchical: the locations borrow from one another."
    return " Fitted with your own PyMC model."


def _one_location(
    series: TargetSeries, courses: Sequence[FittedCourse], comparison: pd.DataFrame | None, is_brief: bool
) -> Markup:
    first = courses[0]
    ranking = None if comparison is None else comparison[comparison.location == series.location]
    compared = ranking is not None and len(ranking) > 1
    if first.is_prior:
        cards = fit_sections.prior_findings(first)
    else:
        middle = [comparison_section.finding(ranking)] if compared else fit_sections.starting_point(first)
        middle = [*middle, *covariate_section.findings(first)[:_MOST_EFFECTS]]
        cards = [
            findings.growth(series, first, None),
            findings.speed(series, first),
            *middle,
            fit_sections.fit_quality(first),
        ]
    opening = [
        alerts.on_incomplete([series]),
        *(alerts.on_failed_fit(course, one_of_several=len(courses) > 1) for course in courses),
        alerts.on_doubtful_fit(first, one_of_several=len(courses) > 1),
        blocks.findings(cards),
    ]
    if is_brief:
        return blocks.join([*opening, brief.transmission(first), brief.remark()])
    sections = {
        "Model and data": [
            alerts.on_doubtful_fit(None if course is first else course, one_of_several=True)
            + fit_sections.predictive_check(course)
            for course in courses
        ],
        "Transmission": [fit_sections.transmission(course) for course in courses],
        "Covariates": [covariate_section.table(course) for course in courses],
        "Parameters": [fit_sections.parameters(course) for course in courses],
    }
    names = [course.fit.model.name for course in courses]
    return blocks.join(
        [
            *opening,
            blocks.section("Nowcast", nowcast_sections.charts(series)) if series.present.is_open else "",
            comparison_section.section(ranking, courses) if compared else "",
            *(
                blocks.section(title, blocks.tabs("model", dict(zip(names, parts, strict=True))))
                for title, parts in sections.items()
            ),
        ]
    )
