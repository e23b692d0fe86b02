"""The parts of a location's page in a report on so many that full pages could not be mailed."""

from __future__ import annotations

from dataclasses import replace

from markupsafe import Markup

from epivane.report import blocks
from epivane.report.charts import fit_charts
from epivane.report.course import REPRODUCTION, FittedCourse

_WEEKLY = slice(-1, None, -7)


def transmission(course: FittedCourse | None) -> Markup:
    """R(t) alone, once a week."""
    if course is None or REPRODUCTION not in course.bands:
        return Markup()
    bands = {REPRODUCTION: course.bands[REPRODUCTION][_WEEKLY][::-1]}
    chart = fit_charts.reproduction(replace(course, dates=course.dates[_WEEKLY][::-1], bands=bands))
    caption = f"People infected by each case: above 1, the epidemic grows. {course.basis} From the {course.source}."
    return blocks.section("Transmission", blocks.chart(chart, "Reproduction number R(t)", caption))


def remark() -> Markup:
    return blocks.footnote(
        "This page is brief, as the report has so many. The tables beside the report are complete, and the same "
        "command with --location gives a full page."
    )
