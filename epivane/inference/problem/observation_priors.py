"""The parameters of the observation model: their defaults, scaled to the data, and a user's settings of them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import fdtrc

from epivane.data.calendars import WEEK
from epivane.errors import InputError
from epivane.inference.problem.definition import ObservedSignal
from epivane.models import Model, Prior
from epivane.models.syntax import suggestion
from epivane.models.values import located, read_value

PARTS = ("noise", "share", "delay", "backlog", "drift", "weekday")
_DELAYS = {"deaths": 14.0, "admissions": 5.0}
_OTHER_DELAY = 7.0
# Where a delayed signal stands alone its share cannot be learnt, and only sets how fast susceptibles run short.
_LONE_SHARE = 0.02
_GREATEST_IMPLIED_ATTACK = 0.3
# Where a rate sets the scale, its prior puts this share of the population through the flow. Only depletion tells more.
_RATE_ATTACK = 0.3


def split_settings(settings: Mapping[str, Any], model: Model) -> tuple[dict[str, float | Prior], dict[str, Any]]:
    """The settings of observation parameters, checked, and all the others."""
    own, others = {}, {}
    for name, given in settings.items():
        signal, _, part = name.partition(".")
        if not part or signal not in model.observe or signal in model.parameters:
            others[name] = given
            continue
        with located(f"Setting {name}"):
            if part not in PARTS:
                raise InputError(f"a signal has no {part!r}. {suggestion(part, PARTS)}")
            value = read_value(given)
            if not isinstance(value, float | Prior):
                raise InputError("it is a number or a prior. Give one of those.")
            if (value.support[0] if isinstance(value, Prior) else value) < 0 or (part == "share" and value == 0):
                raise InputError(f"{value} allows values that are not positive. Give a number or a prior above 0.")
            own[name] = value
    return own, others


def defaults(
    series: Sequence[ObservedSignal],
    model: Model,
    own: Mapping[str, float | Prior],
    period: int,
    population: float | None,
) -> dict[str, float | Prior]:
    """Every observation parameter. Shares are relative to the first undelayed signal, or else the largest."""
    delayed = {signal for signal, seen in model.observations().items() if seen.delayed}
    anchor = anchor_of(series, model)
    anchor_share = 1.0
    if anchor.signal in delayed:
        room = _GREATEST_IMPLIED_ATTACK * (population or math.inf)
        anchor_share = min(1.0, max(_LONE_SHARE, anchor.values.sum() / room))
    if anchor.event_size:
        people = anchor.values.max() if anchor.is_level else anchor.values.sum()
        anchor_share = float(people + 0.5) / (_RATE_ATTACK * population) if population else 1.0
    anchor_share = _typical(own.get(f"{anchor.signal}.share", anchor_share))

    found: dict[str, float | Prior] = {}
    for each in series:
        parts: dict[str, float | Prior] = {"noise": Prior("HalfNormal", (0.5,)), "share": 1.0}
        if each.signal in delayed:
            delay = _DELAYS.get(each.signal, _OTHER_DELAY)
            parts |= {"share": anchor_share, "delay": delay}
            if each is not anchor:
                parts["share"] = Prior("LogNormal", (math.log(anchor_share * _rate(each) / _rate(anchor)), 1.5))
                parts["delay"] = Prior("LogNormal", (math.log(delay), 0.3))
                parts["drift"] = Prior("HalfNormal", (0.15,))
        if each.event_size:
            centre = anchor_share * _rate(each) / _rate(anchor)
            is_free = each is not anchor or population is not None
            parts["share"] = Prior("LogNormal", (math.log(centre), 1.5)) if is_free else anchor_share
        if period == 1 and _has_weekday_pattern(each):
            parts["weekday"] = 0.4
        parts |= {part: own[name] for part in PARTS if (name := f"{each.signal}.{part}") in own}
        if parts.get("delay"):
            parts.setdefault("backlog", Prior("LogNormal", (0, 0.3 if each is anchor else 1)))
        else:
            parts = {part: value for part, value in parts.items() if part not in ("delay", "backlog")}
        found |= {f"{each.signal}.{part}": value for part, value in parts.items()}
    return found


def implied_cases(series: Sequence[ObservedSignal], model: Model, parameters: Mapping[str, Any]) -> tuple[float, float]:
    """Roughly, the cases a day at the start and the cases in all."""
    anchor = anchor_of(series, model)
    share = _typical(parameters[f"{anchor.signal}.share"])
    if anchor.is_level:
        return (anchor.values[0] + 0.5) / share / 4, anchor.values.max() / share
    if model.observe[anchor.signal] != model.observe.get("cases", "") and anchor.signal == "deaths" and share == 1:
        share = _LONE_SHARE
    first = anchor.ends <= max(anchor.ends[0], anchor.ends[0] - anchor.spans[0] + 5)
    return (anchor.values[first].sum() + 0.5) / anchor.spans[first].sum() / share, anchor.values.sum() / share


def anchor_of(series: Sequence[ObservedSignal], model: Model) -> ObservedSignal:
    """The signal that sets the number of people: for preference one that is seen at once, of people, and a count."""
    delayed = {signal: seen.delayed for signal, seen in model.observations().items()}
    return min(
        series, key=lambda x: (delayed[x.signal], bool(x.event_size), x.is_level, delayed[x.signal] and -x.values.sum())
    )


def _typical(value: float | Prior) -> float:
    return value.median if isinstance(value, Prior) else value


def _rate(series: ObservedSignal) -> float:
    return (series.values.sum() + 0.5) / series.spans.sum()


def _has_weekday_pattern(series: ObservedSignal) -> bool:
    """An F-test at 1% of whether log counts, less their weekly moving average, differ by weekday."""
    if series.is_level or series.ends[-1] - series.ends[0] < 3 * WEEK:
        return False
    days = np.arange(series.ends[0], series.ends[-1] + 1)
    rate = np.log((series.values / series.spans)[np.searchsorted(series.ends, days)] + 0.5)
    residual = rate[3:-3] - np.convolve(rate, np.ones(WEEK) / WEEK, "valid")
    weekday = np.arange(len(residual)) % WEEK
    explained = (np.bincount(weekday, residual) / np.bincount(weekday))[weekday]
    freedom = len(residual) * (WEEK - 1) / WEEK - (WEEK - 1)
    ratio = explained.var() / (WEEK - 1) / ((residual - explained).var() / freedom + 1e-9)
    return bool(fdtrc(WEEK - 1, freedom, ratio) < 0.01)
