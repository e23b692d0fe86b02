"""The sortable tables on which a report of many locations opens."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from epivane.data.signal_kinds import LEVEL
from epivane.evaluation.answers.outlook import EXCEED
from epivane.evaluation.scores import BASELINE
from epivane.inference.reproduction import generation_notes
from epivane.report import blocks, shell, wording
from epivane.report.blocks import Cell, Finding
from epivane.report.course import FittedCourse
from epivane.report.outlook import Outlook, is_few
from epivane.report.sections import answer_sections, findings
from epivane.report.sections.score_sections import relative_cell
from epivane.report.series import TargetSeries
from epivane.report.track_record import Record

_SPARK_POINTS, _SPARK_WIDTH, _SPARK_HEIGHT = 12, 84, 24
_BLANK = Cell(wording.MISSING, math.nan)


@dataclass(frozen=True)
class Place:
    """One row of an overview. `index` is that of the location's own view."""

    index: int
    name: str
    series: TargetSeries
    course: FittedCourse | None = None
    outlook: Outlook | None = None

    @property
    def chance(self) -> float:
        unknown = findings.is_quiet(self.series) or findings.is_withheld(self.series, self.course, self.outlook)
        return math.nan if unknown else findings.chance_of_growth(self.course, self.outlook)

    @property
    def link(self) -> Markup:
        return shell.view_link(self.index, self.name)


def section(title: str, tables: str) -> Markup:
    search = Markup('<input class="filter" type="search" placeholder="Find a location" aria-label="Find a location">')
    hint = blocks.footnote("Choose a name for its own page, or a heading to sort by it.")
    return blocks.section(title, hint, search, tables)


def table(places: Sequence[Place], *, best_model: bool = False) -> Markup:
    """Those that are probably growing come first, and then the rest; each largest first."""
    ordered = sorted(places, key=lambda place: (not place.chance >= findings.GROWING, -_known(place.series.recent())))
    first = places[0]
    noun = wording.capital(first.series.noun.removeprefix("total "))
    fitted = any(place.course for place in places)
    has_rates = any(math.isfinite(place.series.per_capita(1)) for place in places)
    has_thresholds = any(place.outlook and EXCEED in place.outlook.answers for place in places)
    headers = [
        "Location",
        f"Last {_SPARK_POINTS} {first.series.stretch.unit}s",
        f"{noun}, latest" + f" {first.series.stretch.unit}" * (first.series.kind != LEVEL),
        *["Per 100,000"] * has_rates,
        "Change",
        "Chance of growth",
    ]
    headers += ["R(t)"] * fitted + ["Best model"] * best_model
    if first.outlook:
        span = first.outlook.span(first.outlook.headline_step)
        headers += [f"Next {span}" if first.outlook.cumulative else f"In {span}", "Backtest error"]
        headers += ["Chance over threshold"] * has_thresholds
    rows: list[blocks.Row] = [
        [
            place.link,
            _sparkline(place.series),
            *_reported(place.series, has_rates),
            _growth(place),
            *([_reproduction(place.course)] * fitted),
            *([place.course.fit.model.name] if best_model and place.course else []),
            *([_ahead(place.outlook), relative_cell(place.outlook.record)] if place.outlook else []),
            *[_exceeding(place.outlook)] * has_thresholds,
        ]
        for place in ordered
    ]
    methods = wording.listing(dict.fromkeys(wording.method(p.course.fit.method) for p in places if p.course))
    legend = (
        "Small figures are 95% intervals, and ⚠ marks a warning. "
        + "The latest values and their change are the nowcast's. " * first.series.present.nowcast.changes_anything
        + f"R(t) and the chance that infections are growing are from each fit, by {methods}. " * fitted
        + "".join(f"{note} " for note in generation_notes([place.course.fit for place in places if place.course]))
    )
    if first.outlook:
        legend += (
            "Where no fit converged, the chance of growth is the forecast's. "
            "A backtest error below 1 beats the baseline in that location, and ✓ marks a clear win."
        )
    return blocks.table(headers, rows, sortable=True) + blocks.footnote(legend)


def backtest_table(links: Sequence[str], rankings: Sequence[Sequence[Record]], names: Sequence[str]) -> Markup:
    """Each forecaster's error by location: relative to the baseline's where there is one."""
    relative = any(record.compared for ranking in rankings for record in ranking)
    names = [name for name in names if not relative or name != BASELINE]
    rows: list[blocks.Row] = []
    for link, ranking in zip(links, rankings, strict=True):
        records = {record.forecaster: record for record in ranking}
        cells = [relative_cell(records.get(name)) if relative else _log_wis(records.get(name)) for name in names]
        rows.append([link, ranking[0].forecaster if ranking else wording.MISSING, *cells])
    legend = (
        "Error relative to the baseline's: below 1 is better. ✓ marks a win beyond its 95% bootstrap interval."
        if relative
        else "The weighted interval score on the log scale: lower is better."
    )
    return blocks.table(["Location", "Best", *names], rows, sortable=True, text_columns=2) + blocks.footnote(legend)


def growth_finding(places: Sequence[Place], question: str = "Is it growing?") -> Finding:
    rising = [place for place in places if place.chance >= findings.GROWING]
    falling = sum(place.chance <= findings.SHRINKING for place in places)
    quiet = sum(findings.is_quiet(place.series) for place in places)
    rest = len(places) - len(rising) - falling - quiet
    detail = f"Probably shrinking in {falling:,}, and unclear in {rest:,}. "
    detail += f"No reports for two {places[0].series.stretch.unit}s in {quiet:,}. " * bool(quiet)
    detail += f"“Probably” is a chance of at least {wording.percent(findings.GROWING)}."
    answer = f"Probably in {len(rising):,} of {len(places):,}" if rising else "Not clearly anywhere"
    return Finding(question, answer, detail, "bad" if rising else "plain")


def speed_finding(whole: TargetSeries, places: Sequence[Place]) -> Finding | None:
    """For a sum of locations, which has no fit of its own: the range of theirs."""
    sound = [
        (course, place.name)
        for place in places
        if (course := findings.usable(place.course)) and math.isfinite(place.chance)
    ]
    numbers = sorted(
        (course.reproduction_now[2], name) for course, name in sound if np.isfinite(course.reproduction_now[2])
    )
    if len(numbers) < 2:
        return None
    (low, slowest), (high, fastest) = numbers[0], numbers[-1]
    answer = f"R(t) is {wording.interval(low, high, wording.ratio)}"
    detail = [f"It is lowest in {slowest} and highest in {fastest}.", findings.raw_pace(whole)]
    detail += generation_notes([course.fit for course, _ in sound])
    if all(course.assumes_covid and course.growth_now.size for course, _ in sound):
        changes = np.expm1([np.median(course.growth_now) for course, _ in sound])
        answer, detail = f"{changes.min():+.1%} to {changes.max():+.1%} a day", [f"{answer}.", *detail]
    return Finding("How fast?", answer, " ".join(filter(None, detail)))


def largest_finding(places: Sequence[Place]) -> list[Finding]:
    """The largest of the growing locations, with their R(t); or their growth rate, where no disease was given."""
    rising = [place for place in places if place.chance >= findings.GROWING]
    rising.sort(key=lambda place: -_known(place.series.recent()))
    if not rising:
        return []
    sound = {place.index: course for place in rising[:4] if (course := findings.usable(place.course))}
    each = [
        f"{place.name} ({place.series.reported(place.series.recent())}"
        + (f"; {_speed(sound[place.index])})" if place.index in sound else ")")
        for place in rising[:4]
    ]
    series = rising[0].series
    detail = f"By the latest {series.stretch.unit}'s {series.noun.removeprefix('total ')}: {wording.listing(each)}."
    basis = generation_notes([course.fit for course in sound.values()])
    return [Finding("Largest of those growing", rising[0].name, " ".join([detail, *basis]))]


def _speed(course: FittedCourse) -> str:
    if course.assumes_covid and course.growth_now.size:
        return findings.daily_change(course).lower()
    return f"R(t) {wording.ratio(course.reproduction_now[2])}"


def ahead_finding(outlooks: Sequence[Outlook], names: Sequence[str]) -> Finding:
    """The largest forecasts. They are not added up, since quantiles do not add: that takes `--total`."""
    ranked = sorted(zip(outlooks, names, strict=True), key=lambda pair: -pair[0].headline[2])
    top, name = ranked[0]
    single = findings.ahead([top])
    others = wording.listing(
        f"{name} ({outlook.series.estimate(outlook.headline[2])})" for outlook, name in ranked[1:3]
    )
    low, *_, high = map(top.series.estimate, top.headline)
    detail = f"{single.answer} (95%: {low} to {high})." + f" Then {others}." * bool(others)
    return Finding(single.question, f"{'Most' if top.series.kind.is_people else 'Highest'} in {name}", detail)


def _reported(series: TargetSeries, has_rates: bool) -> list[Cell]:
    now, before = series.recent(), series.recent(1)
    change = now / before - 1 if before > 0 and not is_few(series, max(now, before)) else math.nan
    rates = [Cell(wording.number(series.per_capita(now), 2), series.per_capita(now))] * has_rates
    return [Cell(series.reported(now), now), *rates, Cell("+" * (change >= 0.005) + wording.percent(change), change)]


def _growth(place: Place) -> Cell:
    if findings.is_withheld(place.series, place.course, place.outlook):
        return Cell(wording.MISSING, math.nan, "may be incomplete", "caution")
    if not math.isfinite(place.chance):
        return Cell("too few" if is_few(place.series, place.series.recent()) else wording.MISSING, math.nan)
    if findings.usable(place.course) and findings.contradicted(place.series, place.chance):
        return Cell(wording.chance(place.chance), place.chance, "reports disagree", "caution")
    return Cell(wording.chance(place.chance), place.chance, tone=findings.trend(place.chance)[1])


def _reproduction(course: FittedCourse | None) -> Cell:
    if course is None:
        return _BLANK
    low, _, median, _, high = course.reproduction_now
    if not course.fit.converged:
        return Cell(f"⚠ {wording.ratio(median)}", math.nan, "did not converge", "caution")
    below = wording.interval(low, high, wording.ratio) if course.has_intervals else ""
    return Cell("⚠ " * bool(course.warnings) + wording.ratio(median), median, below)


def _ahead(outlook: Outlook) -> Cell:
    low, _, median, _, high = outlook.headline
    text = "⚠ " * bool(outlook.forecast.warning) + outlook.series.estimate(median)
    return Cell(text, median, wording.interval(low, high, outlook.series.estimate))


def _exceeding(outlook: Outlook | None) -> Cell:
    if outlook is None or EXCEED not in outlook.answers:
        return _BLANK
    chance = outlook.answers[EXCEED][0]
    return Cell(
        wording.chance(chance), chance, f"over {wording.number(outlook.threshold)}", answer_sections.tone(chance)
    )


def _log_wis(record: Record | None) -> Cell:
    return Cell(wording.number(record.log_wis), record.log_wis) if record else _BLANK


def _sparkline(series: TargetSeries) -> Cell:
    """Weekly or monthly values, as an SVG line: hundreds of Plotly charts would take seconds to draw."""
    values = np.array([series.recent(back) for back in range(_SPARK_POINTS)][::-1])
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < 2:
        return _BLANK
    x = 2 + known * (_SPARK_WIDTH - 4) / (len(values) - 1)
    y = _SPARK_HEIGHT - 2 - values[known] / max(values[known].max(), series.offset) * (_SPARK_HEIGHT - 4)
    line = Markup(
        '<svg class="spark" width="{}" height="{}" aria-hidden="true">'
        '<polyline points="{}" fill="none" stroke="currentColor" stroke-width="1.5"/></svg>'
    ).format(_SPARK_WIDTH, _SPARK_HEIGHT, " ".join(f"{a:.0f},{b:.1f}" for a, b in zip(x, y, strict=True)))
    return Cell(line, values[known].sum())


def _known(value: float) -> float:
    return value if math.isfinite(value) else -1
