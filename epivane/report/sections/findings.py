"""The first screen's answers, as sentences computed from the results."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from epivane.data.calendars import MONTHS
from epivane.data.signal_kinds import LEVEL
from epivane.evaluation.answers.outlook import RISE, RISE_DAYS
from epivane.evaluation.scores import BASELINE
from epivane.forecasters.registry import ENSEMBLE
from epivane.report import wording
from epivane.report.blocks import Finding, Tone
from epivane.report.course import FittedCourse
from epivane.report.outlook import Outlook, is_few
from epivane.report.series import TargetSeries
from epivane.report.track_record import Record

GROWING, SHRINKING = 0.75, 0.25
_SURE = 0.95
# A daily growth rate that takes a year to double or halve.
_STEADY = math.log(2) / 365
# A relative error above this, if it is not surely below 1, is no lead to speak of.
_CLOSE = 0.9
_MIXED = "The evidence is mixed"
_TOO_EARLY = "Too early to tell"
_GROWTH, _SPEED = "Is it growing?", "How fast?"


def trend(chance: float) -> tuple[str, Tone]:
    """A few words for a probability of growth."""
    if not math.isfinite(chance):
        return "Not known", "plain"
    if chance >= GROWING:
        return "Very likely growing" if chance >= _SURE else "Probably growing", "bad"
    if chance <= SHRINKING:
        return "Very likely shrinking" if chance <= 1 - _SURE else "Probably shrinking", "good"
    return "No clear trend", "plain"


def is_quiet(series: TargetSeries) -> bool:
    """With nothing reported for two weeks, a growth rate says more about the prior than about the epidemic."""
    return series.recent() == 0 and series.recent(1) == 0


def contradicted(series: TargetSeries, chance: float) -> bool:
    """Whether the latest reports moved against a clear verdict, by a factor of 1.5 and beyond Poisson noise."""
    now, before = series.recent(), series.recent(1)
    clear = max(now, before) > 1.5 * min(now, before) and (now - before) ** 2 > 9 * (now + before) * series.offset
    return clear and (chance >= GROWING if now < before else chance <= SHRINKING)


def usable(course: FittedCourse | None) -> FittedCourse | None:
    """The course, if its probability of growth can be quoted."""
    return course if course and course.fit.converged and math.isfinite(course.chance_of_growth) else None


def chance_of_growth(course: FittedCourse | None, outlook: Outlook | None) -> float:
    """The fit's probability where it converged, else the forecast's."""
    if sound := usable(course):
        return sound.chance_of_growth
    return outlook.chance_of_rise if outlook else math.nan


def is_withheld(series: TargetSeries, course: FittedCourse | None, outlook: Outlook | None = None) -> bool:
    """Late reports look like a fall, so none is claimed from data that may be incomplete."""
    if not series.present.doubt:
        return False
    chance = chance_of_growth(course, outlook)
    if not math.isfinite(chance) and course and course.growth_now.size:
        return bool(np.median(course.growth_now) < 0)
    return chance <= SHRINKING


def growth(series: TargetSeries, course: FittedCourse | None, outlook: Outlook | None) -> Finding:
    reported = _reported(series)
    if is_quiet(series):
        when = f"in the last two {series.stretch.unit}s."
        if not series.kind.is_people:
            return Finding(_GROWTH, "At zero", f"The {series.noun} was 0 {when}")
        return Finding(_GROWTH, f"No recent {series.noun.removeprefix('total ')}", f"None were reported {when}")
    if is_withheld(series, course, outlook):
        return Finding(_GROWTH, _TOO_EARLY, f"The data fall, but late reports may be the cause. {reported}", "caution")
    chance = chance_of_growth(course, outlook)
    answer, tone = trend(chance)
    if sound := usable(course):
        detail = f"The chance that infections are rising is {wording.chance(chance)}{sound.flaw}. {reported}"
        tone = "caution" if sound.is_doubtful and tone == "good" else tone
        if contradicted(series, chance):
            answer, tone = _MIXED, "caution"
        if outlook is None or not _opposed(chance, outlook.chance_of_rise):
            return Finding(_GROWTH, answer, detail, tone)
        if _opposed(outlook.chance_of_rise, chance):
            answer, tone = _MIXED, "caution"
        return Finding(_GROWTH, answer, f"{detail} But {_rise(outlook)}", tone)
    if outlook and math.isfinite(chance):
        return Finding(_GROWTH, answer, f"{wording.capital(_rise(outlook))} {reported}", tone)
    if course and course.fit.converged and course.growth_now.size:
        answer = "Growing, on the best fit" if np.median(course.growth_now) > 0 else "Shrinking, on the best fit"
        return Finding(_GROWTH, answer, f"Least squares cannot say how sure that is. {reported}")
    cause = "The fit did not converge. " if course and not course.fit.converged else ""
    answer = "Too few to tell" if is_few(series, series.recent()) else "Not known"
    return Finding(_GROWTH, answer, cause + reported, "caution" if cause else "plain")


def speed(series: TargetSeries, course: FittedCourse | None, outlook: Outlook | None = None) -> Finding:
    """R(t), and the doubling or halving time. Where no disease was given, the growth rate leads: it needs none."""
    if course is None or not np.isfinite(course.reproduction_now).all():
        return Finding(_SPEED, "R(t) not estimated", f"It needs a fitted model of transmission. {raw_pace(series)}")
    low, _, median, _, high = course.reproduction_now
    spread = f"95%: {wording.interval(low, high, wording.ratio)}" if course.has_intervals else "no interval"
    if not course.fit.converged:
        detail = f"The fit gave {wording.ratio(median)} ({spread}{course.flaw}). Do not act on that. {course.basis}"
        return Finding(_SPEED, "R(t) is unreliable", detail, "caution")
    if is_quiet(series):
        detail = f"The fit gives {wording.ratio(median)} ({spread}{course.flaw}), with no recent report to go on."
        return Finding(_SPEED, "Too few to tell", f"{detail} {course.basis}")
    if is_withheld(series, course):
        detail = f"As the data stand, the fit gives R(t) {wording.ratio(median)} ({spread}{course.flaw})."
        return Finding(_SPEED, _TOO_EARLY, f"{detail} Late reports would raise it. {course.basis}", "caution")
    detail = f"Each case infects about {wording.ratio(median)} others ({spread}{course.flaw})."
    caveat = "" if course.varying else " This model assumes that behaviour never changed."
    caveat += _slowing(course, outlook)
    if course.assumes_covid and course.growth_now.size:
        detail = f"R(t) is {wording.ratio(median)} ({spread}{course.flaw})."
        return Finding(_SPEED, daily_change(course), f"{_pace(course)}{caveat} {detail} {course.basis}")
    return Finding(_SPEED, f"R(t) is {wording.ratio(median)}", f"{detail} {_pace(course)}{caveat} {course.basis}")


def daily_change(course: FittedCourse) -> str:
    change = math.expm1(np.median(course.growth_now))
    return f"{'Up' if change > 0 else 'Down'} {abs(change):.1%} a day" if abs(change) >= _STEADY else "Steady"


def ahead(outlooks: Sequence[Outlook]) -> Finding:
    """The next four weeks, or three months: the first target in full, and the others in brief."""
    first, *others = outlooks
    step = first.headline_step
    low, lower, median, upper, high = map(first.series.estimate, first.headline)
    calendar, kind = first.series.calendar, first.series.kind
    when = wording.period(calendar, first.date(step), year=False)
    noun = first.series.noun.removeprefix("total ") if first.cumulative else first.series.axis.lower()
    noun = noun if kind.is_people else kind.unit.removeprefix("%")
    start = wording.period(calendar, calendar.shift(first.date(0), -1) + np.timedelta64(1, "D"), year=False)
    span = f"From {start} to {when}" if first.cumulative and start != when else f"For {when}"
    span = span if kind.is_people else f"For the {first.series.noun} {at(first.series)} {when}"
    detail = [f"{span}, there is a 50% chance of {_between(lower, upper)}, and a 95% chance of {_between(low, high)}."]
    if math.isfinite(rate := first.series.per_capita(first.headline[2])):
        detail.append(f"The middle figure is {wording.number(rate, 2)} per 100,000 people.")
    for other in others:
        if other.series.target.removeprefix("total_") != first.series.target:
            low, _, middle, _, high = map(other.series.estimate, other.headline)
            name = (
                other.series.noun.removeprefix("total ")
                if other.cumulative
                else f"{other.series.axis} {at(other.series)} {when}"
            )
            detail.append(f"{wording.capital(name)}: about {middle} (95%: {low} to {high}).")
    warned = any(outlook.forecast.warning for outlook in outlooks)
    detail += ["It draws on a fit that came with a warning."] * warned
    detail += ["It may be too low, if the latest data are incomplete."] * bool(first.series.present.doubt)
    warned |= bool(first.series.present.doubt)
    reach = first.span(step)
    question = f"The next {reach.removeprefix('1 ')}" if first.cumulative else f"In {reach}"
    return Finding(question, f"About {median} {noun}".strip(), " ".join(detail), "caution" if warned else "plain")


def trust(record: Record | None, *, question: str = "Can it be trusted?", where: str = "on this series") -> Finding:
    """How the headline forecaster did in its backtest, against the baseline."""
    if record is None:
        return Finding(question, "Not tested", f"No past forecast {where} could be checked against data.", "caution")
    tested = f"From {wording.plural(record.folds, 'past date')} {where}"
    held = f"Its 95% intervals held {wording.percent(record.cover95)} of outcomes."
    if record.forecaster == BASELINE:
        return Finding(
            question, "No comparison", f"This is the baseline: the last value, carried on. {held}", "caution"
        )
    if record.baseline_exact:
        return Finding(
            question, "No better than the baseline", f"Assuming no change was always exactly right. {held}", "bad"
        )
    if not record.compared:
        return Finding(question, "No comparison", f"Add {BASELINE} to --forecasters for a baseline. {held}", "caution")
    name = "the forecast" if record.forecaster == ENSEMBLE else f"the {record.forecaster} forecast"
    detail = f"{tested}, {name} had {against_baseline(record)}. {held}"
    if record.no_better:
        return Finding(question, "No better than the baseline", detail, "bad")
    close = "About like the baseline" if record.relative_wis > _CLOSE else "Ahead, but not clearly"
    answer = "Beat the baseline" if record.surely_better else close
    if record.overconfident:
        answer = "Better, but overconfident" if record.surely_better else "Overconfident, and not clearly better"
        return Finding(question, answer, detail, "caution")
    return Finding(question, answer, detail, "good" if record.surely_better else "plain")


def against_baseline(record: Record) -> str:
    """'30% less error than assuming no change (95%: 12% less to 41% less)'."""
    if math.isfinite(record.low):
        ends = [_change(end) for end in (record.low, record.high)]
        if record.high < 1:
            ends = [ends[1].removesuffix(" less"), ends[0]]
        spread = f"95% interval: {' to '.join(ends)}"
    else:
        spread = "too few dates for an interval"
    if abs(record.relative_wis - 1) < 0.005:
        return f"the same error as assuming no change ({spread})"
    return f"{_change(record.relative_wis)} error than assuming no change ({spread})"


def at(series: TargetSeries) -> str:
    """The preposition for one of its dates."""
    return "in" if series.calendar == MONTHS else "on"


def _between(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _opposed(chance: float, other: float) -> bool:
    """Whether `chance` is clear, and `other` leans the opposite way."""
    return (chance >= GROWING and other < 0.5) or (chance <= SHRINKING and other > 0.5)


def _change(ratio: float) -> str:
    return f"{wording.percent(abs(ratio - 1))} {'less' if ratio < 1 else 'more'}"


def _rise(outlook: Outlook) -> str:
    span = outlook.span(outlook.step(RISE_DAYS))
    article = {"count": "", "level": "the number of ", "rate": "the "}[outlook.series.kind.name]
    subject = article + outlook.series.noun.removeprefix("total ")
    is_mean = outlook.cumulative or (RISE in outlook.answers and outlook.series.kind != LEVEL)
    when = f"over the next {span.removeprefix('1 ')}" if is_mean else f"in {span}"
    return (
        f"the chance that {subject} {when} will be above the latest {outlook.series.stretch.unit}'s is "
        f"{wording.chance(outlook.chance_of_rise)}, according to the forecast."
    )


def _reported(series: TargetSeries) -> str:
    now, before, unit = series.recent(), series.recent(1), series.stretch.unit
    noun, against = series.noun.removeprefix("total "), f", against {series.reported(before)}"
    if not math.isfinite(now):
        return f"The latest {unit}'s {noun} {'are not all' if series.kind.is_people else 'is not'} reported."
    if (present := series.present).is_open and np.ptp(draws := present.stretch()) > 0:
        low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
        earlier = f"{against} a {unit} earlier" if math.isfinite(before) else ""
        return (
            f"The nowcast puts the latest {unit}'s {noun} at {series.reported(median)} "
            f"(95%: {wording.interval(low, high, series.reported)}){earlier}. "
            f"Reported so far: {series.reported(series.recent(as_reported=True))}."
        )
    if series.kind == LEVEL:
        earlier = f"{against} a {unit} earlier" if math.isfinite(before) else ""
        return f"{wording.capital(noun)} stand at {series.reported(now)}{_per_capita(series, now)}{earlier}."
    earlier = f"{against} the {unit} before" if math.isfinite(before) else ""
    return f"{wording.capital(noun)} in the latest {unit}: {series.reported(now)}{_per_capita(series, now)}{earlier}."


def _per_capita(series: TargetSeries, value: float) -> str:
    rate = series.per_capita(value)
    return f" ({wording.number(rate, 2)} per 100,000)" if rate > 0 else ""


def _slowing(course: FittedCourse, outlook: Outlook | None) -> str:
    """A sentence where today's pace would change things by half or more, and the forecast has under half of that."""
    if outlook is None or not course.growth_now.size or outlook.series.is_total:
        return ""
    series, step = outlook.series, outlook.headline_step
    periods = series.stretch.days // series.calendar.days
    if step + 1 < periods or not series.recent() > 0 or is_few(series, series.recent()):
        return ""
    then = series.kind.over_time(outlook.forecast.median[step + 1 - periods : step + 1])
    paced = np.median(course.growth_now) * (step + 1) * series.calendar.days
    change = then / series.recent() - 1
    if abs(paced) < math.log(1.5) or math.log(max(1 + change, 1e-9)) / paced > 0.5:
        return ""
    moved = (
        "about the same"
        if abs(change) < 0.05
        else f"{wording.percent(abs(change))} {'higher' if change > 0 else 'lower'}"
    )
    return f" The forecast does not expect that pace to last: in {outlook.span(step)} it is {moved}."


def _pace(course: FittedCourse) -> str:
    if not course.growth_now.size:
        return ""
    low, median, high = np.quantile(course.growth_now, [0.025, 0.5, 0.975])
    pace = _doubling(median)
    if not course.has_intervals:
        return f"At that rate infections {pace}."
    if low < 0 < high:
        range_ = f"from halving in {_time(low)} to doubling in {_time(high)}"
    else:
        fastest, slowest = map(_time, sorted([low, high], key=abs, reverse=True))
        range_ = f"{fastest.removesuffix(' days') if slowest.endswith('days') else fastest} to {slowest}"
    return f"At that rate infections {pace} (95%: {range_})."


def raw_pace(series: TargetSeries) -> str:
    now, before, stretch = series.recent(), series.recent(1), series.stretch
    if not (now > 0 and before > 0 and now != before) or series.present.doubt:
        return ""
    if series.present.is_open:
        low, high = np.quantile(series.present.stretch(), [0.025, 0.975])
        if low <= before <= high:  # The nowcast cannot tell which way they went.
            return ""
    pace = _doubling(math.log(now / before) / stretch.days)
    subject = series.noun.removeprefix("total ") if series.kind.is_people else "the values"
    basis = "nowcast" if series.present.is_open else "reports"
    return f"On the last two {stretch.unit}s' {basis} alone, a rough guide, {subject} {pace}."


def _doubling(rate: float) -> str:
    return "are about steady" if abs(rate) < _STEADY else f"{'double' if rate > 0 else 'halve'} in {_time(rate)}"


def _time(rate: float) -> str:
    days = math.log(2) / abs(rate) if rate else math.inf
    return "over a year" if days > 365 else f"{wording.number(days, 2)} days"
