"""The report of a forecast."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
from markupsafe import Markup

from epivane.data import Counts
from epivane.evaluation.sample import Sample
from epivane.report import blocks, provenance, shell, wording
from epivane.report.blocks import Finding
from epivane.report.course import FittedCourse
from epivane.report.outlook import Outlook, outlooks
from epivane.report.sections import alerts, answer_sections, brief, findings, fit_sections, overview, score_sections
from epivane.report.sections.forecast_sections import Details, by_target, forecast_section, forecasters_section
from epivane.report.sections.overview import Place
from epivane.report.series import TargetSeries, about, by_location, place_name, split, whole_location
from epivane.report.track_record import TrackRecord

if TYPE_CHECKING:
    from epivane.inference import FittedModel


@dataclass(frozen=True)
class _Location:
    code: str
    name: str
    outlooks: list[Outlook]
    past: dict[str, TargetSeries]
    course: FittedCourse | None


def forecast_page(
    *,
    counts: Counts,
    forecasts: pd.DataFrame,
    totals: pd.DataFrame,
    backtest: pd.DataFrame,
    fits: Sequence[FittedModel],
    details: Details,
    run: Mapping[str, Any],
    outlook: pd.DataFrame | None = None,
    outlook_scores: pd.DataFrame | None = None,
    record: TrackRecord | None = None,
) -> str:
    """`record` is that of `backtest`, if the caller has it already."""
    record = record or TrackRecord(backtest, Sample.of_run(run))
    thresholds = run.get("settings", {}).get("threshold") or {}
    found = outlooks(split(counts, forecasts, run.get("seed", 1)), split(counts, totals), record, outlook, thresholds)
    total, is_brief = whole_location(counts, run), len(found) > shell.MOST_FULL_VIEWS
    past = by_location(split(counts, backtest[backtest.location == total] if is_brief else backtest))
    courses = {fit.location: FittedCourse.of(fit) for fit in fits}
    locations = [
        _Location(code, place_name(counts, code), found[code], past.get(code, {}), courses.get(code))
        for code in counts.locations
        if code in found
    ]
    left_out = [place_name(counts, code) for code in counts.locations if code not in found]
    failures = alerts.on_failures(run, final=counts.cutoff) + alerts.on_places(
        left_out, len(counts.locations), "There is no forecast", tone="caution"
    )
    failures += alerts.on_reach(counts, int(forecasts.horizon.max()), record)
    closing = [
        answer_sections.scores_section(outlook_scores, counts.calendar.unit),
        provenance.notes_section(run),
        provenance.reproduce_section(run),
    ]
    subtitle = f"{about(counts)} Forecast to {wording.period(counts.calendar, forecasts.date.max())}."
    if len(locations) == 1:
        [only] = locations
        scores = score_sections.backtest_section(record, counts.calendar, only.past)
        body = [failures, _one_location(only, details, scores), *closing]
        return shell.page(kind="forecast", title=provenance.title(run, only.name), subtitle=subtitle, body=body)
    views = [
        (
            each.name,
            alerts.on_failures(run, final=counts.cutoff, location=each.code)
            + (
                _in_brief(each, record)
                if is_brief and each.code != total
                else _one_location(each, details, score_sections.local_backtest_section(record, each.past))
            )
            + provenance.local_notes_section(counts, each.code),
        )
        for each in locations
    ]
    whole = next((each for each in locations if each.code == total), None)
    body = [
        failures,
        _many_locations(locations, whole, record),
        score_sections.backtest_section(record, counts.calendar, {}),
    ]
    parts = wording.plural(len(locations) - bool(whole), "location")
    title = provenance.title(run, f"{whole.name} and its {parts}" if whole else parts)
    return shell.page(kind="forecast", title=title, subtitle=subtitle, body=[*body, *closing], views=views)


def _four_answers(location: _Location, *, where: str) -> list[Finding]:
    course, (first, *_) = location.course, location.outlooks
    return [
        findings.growth(first.series, course, first),
        findings.speed(first.series, course, first),
        findings.ahead(location.outlooks),
        findings.trust(first.record, where=where),
    ]


def _first_screen(location: _Location) -> Markup:
    course, (first, *_) = location.course, location.outlooks
    cards = _four_answers(location, where="on this series")
    return blocks.join(
        [
            alerts.on_incomplete([outlook.series for outlook in location.outlooks]),
            alerts.on_failed_fit(course),
            alerts.on_records(outlook.record for outlook in location.outlooks),
            alerts.on_untested(first),
            alerts.on_doubtful_fit(course),
            alerts.on_forecasts(location.outlooks, course),
            alerts.on_staleness(first),
            blocks.findings(cards),
            _second_row(answer_sections.threshold(outlook) for outlook in location.outlooks),
        ]
    )


def _in_brief(location: _Location, record: TrackRecord) -> Markup:
    targets = [outlook.series.target for outlook in location.outlooks]
    rankings = {x: score_sections.ranking_table(found) for x in targets if (found := record.ranking(x, location.code))}
    return blocks.join(
        [
            _first_screen(location),
            forecast_section(location.outlooks, totals=False),
            brief.transmission(location.course),
            blocks.section("Backtest", by_target(rankings)),
            brief.remark(),
        ]
    )


def _one_location(location: _Location, details: Details, scores: Markup) -> Markup:
    course = location.course
    return blocks.join(
        [
            _first_screen(location),
            forecast_section(location.outlooks),
            blocks.section("Transmission", fit_sections.transmission(course)) if course else "",
            forecasters_section(location.outlooks, details),
            scores,
            fit_sections.fit_section(course) if course else "",
        ]
    )


def _second_row(cards: Iterable[Finding | None]) -> Markup:
    found = [card for card in cards if card]
    return blocks.findings(found) if found else Markup()


def _many_locations(locations: Sequence[_Location], whole: _Location | None, record: TrackRecord) -> Markup:
    """The `whole`, which is the sum of the others, comes first and is not ranked among them."""
    places: dict[str, list[Place]] = {}
    for index, location in enumerate(locations):
        for outlook in location.outlooks if location is not whole else ():
            place = Place(index, location.name, outlook.series, location.course, outlook)
            places.setdefault(outlook.series.target, []).append(place)
    leaders = {target: record.leader(target) for target in places}
    target, main = max(places.items(), key=lambda item: len(item[1]))
    forecasts = {place.index: place.outlook for place in main if place.outlook}
    beaten = [locations[index].name for index, each in forecasts.items() if each.record and each.record.no_better]
    cards = [
        overview.growth_finding(main),
        *overview.largest_finding(main),
        overview.ahead_finding(list(forecasts.values()), [place.name for place in main]),
        findings.trust(leaders[target], where="in these locations"),
    ]
    beside_total = bool(whole and answer_sections.threshold(whole.outlooks[0]))
    more = [answer_sections.thresholds(list(forecasts.values()), [x.name for x in main], beside_total=beside_total)]
    if whole:
        first = whole.outlooks[0]
        more = [answer_sections.threshold(first), overview.growth_finding(main, "Where is it growing?"), *more]
        cards = _four_answers(whole, where=f"for {whole.name}")
        cards[1] = cards[1] if whole.course else overview.speed_finding(first.series, main) or cards[1]
    return blocks.join(
        [
            alerts.on_incomplete_places({place.name: place.series for place in main}),
            alerts.on_fits([(each.name, each.course) for each in locations if each.course], len(locations)),
            alerts.on_records(leaders.values(), where="over all locations"),
            alerts.on_records([x.record for x in whole.outlooks], where=f"for {whole.name}") if whole else "",
            alerts.on_beaten(beaten, len(main), target),
            blocks.findings(cards),
            _second_row(more),
            forecast_section(whole.outlooks, whole.name) if whole else "",
            overview.section("Locations", by_target({target: overview.table(each) for target, each in places.items()})),
        ]
    )
