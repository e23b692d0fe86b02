"""Bad news, which stands above everything else on a page."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from epivane.data import Counts
from epivane.forecasters.registry import ENSEMBLE
from epivane.forecasters.seasonal import has_seasons
from epivane.nowcasting import HOW_TO_SUPPLY
from epivane.report import blocks, wording
from epivane.report.course import FittedCourse
from epivane.report.outlook import Outlook
from epivane.report.series import TargetSeries
from epivane.report.track_record import Record, TrackRecord

_NEAR_DAYS = 56


def on_failed_fit(course: FittedCourse | None, *, one_of_several: bool = False) -> Markup:
    if course is None or course.fit.converged:
        return Markup()
    title = f"The {course.fit.model.name} fit did not converge." if one_of_several else "The fit did not converge."
    causes = [wording.sentence(warning.removeprefix("The fit did not converge: ")) for warning in course.warnings]
    return blocks.alert(title, " ".join(causes) or "Do not rely on its numbers.")


def on_doubtful_fit(course: FittedCourse | None, *, one_of_several: bool = False) -> Markup:
    if course is None or not course.fit.converged or not course.warnings:
        return Markup()
    title = f"The {course.fit.model.name} fit needs care." if one_of_several else "The fit needs care."
    title = "Nothing here is fitted." if course.is_prior else title
    return blocks.alert(title, *map(wording.sentence, course.warnings), tone="caution")


def on_records(records: Iterable[Record | None], where: str = "on this series") -> Markup:
    """A headline forecaster that did not beat the baseline, or whose intervals were too narrow."""
    known = [record for record in records if record]
    beaten = [record for record in known if record.no_better]
    narrow = [record for record in known if record.overconfident]
    parts = []
    if beaten:
        title = f"The forecast of {_targets(beaten)} did no better than the baseline {where}."
        errors = wording.listing(
            f"{_excess(r.relative_wis)} for {wording.signal(r.target)}" for r in beaten if r.compared
        )
        detail = errors and f"Against assuming no change, its past error was {errors}. "
        parts.append(blocks.alert(title, f"{detail}Take it as a rough guide."))
    if narrow:
        held = wording.listing(
            f"{wording.percent(r.cover95)} of outcomes for {wording.signal(r.target)}" for r in narrow
        )
        detail = f"Past 95% intervals {where} held {held}. Plan for a wider range than is shown."
        parts.append(blocks.alert("The intervals have been too narrow.", detail, tone="caution"))
    return blocks.join(parts)


def on_untested(outlook: Outlook) -> Markup:
    if outlook.record:
        return Markup()
    detail = "No past forecast of this series could be checked against data, so nothing shows how far to trust it."
    return blocks.alert("This forecast is untested.", detail, tone="caution")


def on_reach(counts: Counts, horizon: int, record: TrackRecord) -> Markup:
    """A forecast that runs further ahead than the data, or the backtest, can support."""
    calendar = counts.calendar
    limits = [(round(calendar.per_year), "Beyond a year it only repeats the usual season.")]
    if not has_seasons(counts):
        near = max(calendar.periods_in(_NEAR_DAYS), calendar.default_horizon)
        limits = [
            (near, f"Beyond {wording.span(calendar, near)} it may miss the season, which takes two years to learn.")
        ]
    if not record.empty:
        tested = int(record.rows.horizon.max())
        limits.append((tested, f"No past forecast could be checked beyond {wording.span(calendar, tested)}."))
    said = [reason for limit, reason in sorted(limits) if horizon > limit]
    return blocks.alert("The far end of this forecast is a rough guide.", *said, tone="caution") if said else Markup()


def on_forecasts(outlooks: Sequence[Outlook], course: FittedCourse | None) -> Markup:
    """Final forecasts that came with a warning, unless the fit's own alert has said the same."""
    said = course.warnings if course else ()
    warnings = dict.fromkeys(
        f"{name}: {wording.sentence(forecasts[-1].warning)}"
        for outlook in outlooks
        for name, forecasts in outlook.series.forecasts.items()
        if forecasts[-1].warning and not any(text in forecasts[-1].warning for text in said)
        # The ensemble only repeats its members' warnings.
        if name != ENSEMBLE or len(outlook.series.forecasts) == 1
    )
    return blocks.alert("A forecast came with a warning.", *warnings, tone="caution") if warnings else Markup()


def on_incomplete(series: Sequence[TargetSeries]) -> Markup:
    doubted = [each for each in series if each.present.doubt]
    if not doubted:
        return Markup()
    title = f"The latest data on {wording.listing(each.noun for each in doubted)} may be incomplete."
    return blocks.alert(title, f"{doubted[0].present.doubt} {HOW_TO_SUPPLY}", tone="caution")


def on_incomplete_places(series: Mapping[str, TargetSeries]) -> Markup:
    names = [name for name, each in series.items() if each.present.doubt]
    title = f"The latest data may be incomplete in {len(names):,} of {len(series):,} locations:"
    return blocks.alert(title, f"{wording.listing(names)}. {HOW_TO_SUPPLY}", tone="caution") if names else Markup()


def on_staleness(outlook: Outlook) -> Markup:
    series = outlook.series
    last = series.dates[np.isfinite(series.values)].max()
    if series.dates[-1] - last < np.timedelta64(7, "D"):
        return Markup()
    detail = "The forecast reaches across the gap"
    detail += ", and its running total leaves the missing days out." if series.kind.adds_over_time else "."
    return blocks.alert(
        f"The data on {series.noun} stop at {wording.period(series.calendar, last)}.", detail, tone="caution"
    )


def on_failures(run: Mapping[str, Any], final: pd.Timestamp | None = None, location: str = "") -> Markup:
    """Runs that raised or timed out. Those at the `final` cutoff left the forecast itself without a member."""
    failures = [
        each for each in run.get("failures", ()) if not location or f", {location}," in f", {each['location']},"
    ]
    is_final = [final is not None and pd.Timestamp(failure["cutoff"]) == final for failure in failures]
    lost = {failure["forecaster"]: failure["error"] for failure, now in zip(failures, is_final, strict=True) if now}
    folds = Counter(failure["forecaster"] for failure, now in zip(failures, is_final, strict=True) if not now)
    parts = []
    if lost:
        errors = (f"{name}: {error}" for name, error in lost.items())
        parts.append(
            blocks.alert(f"The forecast from {wording.listing(lost)} failed, so all or part of it is missing.", *errors)
        )
    if folds:
        which = wording.listing(f"{amount} of {name}" for name, amount in folds.items())
        detail = f"The scores leave them out: {which}. The errors are under Data notes."
        parts.append(blocks.alert(f"{wording.plural(folds.total(), 'backtest run')} failed.", detail, tone="caution"))
    return blocks.join(parts)


def on_places(names: Sequence[str], total: int, trouble: str, *, tone: blocks.Tone = "bad") -> Markup:
    """A trouble that some of many locations have."""
    title = f"{trouble} in {len(names):,} of {total:,} locations:"
    return blocks.alert(title, f"{wording.listing(names)}.", tone=tone) if names else Markup()


def on_fits(courses: Sequence[tuple[str, FittedCourse]], total: int) -> Markup:
    """The named locations' fits that failed, and those that came with a warning."""
    failed = list(dict.fromkeys(name for name, course in courses if not course.fit.converged))
    doubtful = list(dict.fromkeys(name for name, course in courses if course.is_doubtful))
    return on_places(failed, total, "A fit did not converge") + on_places(
        doubtful, total, "A fit came with a warning", tone="caution"
    )


def on_beaten(names: Sequence[str], total: int, target: str) -> Markup:
    trouble = f"The forecast of {wording.signal(target)} did no better than the baseline"
    return on_places(names, total, trouble, tone="caution")


def _excess(ratio: float) -> str:
    return "the same" if round(ratio, 2) == 1 else f"{wording.percent(ratio - 1)} larger"


def _targets(records: Sequence[Record]) -> str:
    return wording.listing(wording.signal(record.target) for record in records)
