"""How often an input reports: daily, weekly, or in longer periods."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epivane.data.days import weekday
from epivane.data.files.sheet import combined, distinct, occurrences
from epivane.data.layouts.calendar import whole_months
from epivane.data.layouts.readings import Readings
from epivane.errors import InputError

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def with_spans(readings: Readings, notes: list[str]) -> Readings:
    """Rows a week, a month or any fixed number of days apart cover that many days each."""
    if (readings.span >= 0).all() or readings.kind == "covariate":
        return readings
    key = occurrences(combined(readings.place, readings.day))[0]
    place = key // (int(np.ptp(readings.day)) + 1)
    gaps = np.diff(key)[place[1:] == place[:-1]]
    if not gaps.size or (gaps == 1).mean() > 0.1:
        return readings
    usual = int(np.bincount(gaps).argmax())
    if gaps.size >= 2 and gaps.min() >= 28 and ((gaps >= 28) & (gaps <= 31)).mean() >= 0.75 and (gaps % 7).any():
        last, length = whole_months(readings.day)
        if readings.kind == "count" and (last - readings.day == length - 1).all():
            notes.append("The rows are months, and are dated by their last day.")
            return replace(readings, day=last, span=length)
        notes.append("Each row is taken to cover the month that ends on its date.")
        return replace(readings, span=np.where(last == readings.day, length, whole_months(last - length)[1]))
    if gaps.min() >= 365 and gaps.size >= 2 and readings.kind == "count":
        raise InputError(f"{readings.source} has a row a year. Epivane needs daily, weekly or monthly counts.")
    if usual == 7 and (gaps % 7 == 0).mean() >= 0.6 and gaps.min() >= 4:
        return replace(readings, span=np.full(len(readings), 7, np.int32))
    if gaps.size >= 4 and (gaps == usual).mean() >= 0.8 and gaps.min() == usual:
        if readings.kind == "count":
            notes.append(f"The rows are {usual} days apart, so each count is taken to cover {usual} days.")
        return replace(readings, span=np.full(len(readings), usual, np.int32))
    return readings


def in_steps(signals: list[Readings], notes: list[str]) -> tuple[int, list[Readings]]:
    """The days between grid dates: 7 if all signals are weekly, with stray dates moved to the usual weekday."""
    counted = [each for each in signals if each.kind != "covariate"]
    spans = np.concatenate([each.span[(each.span != 1) | (each.kind != "level")] for each in counted])
    if not (spans == 7).any() or (spans % 7).any():
        return 1, signals
    usual = int(np.bincount(np.concatenate([weekday(each.day) for each in counted])).argmax())
    moved = [replace(each, day=each.day + (usual - weekday(each.day) + 3) % 7 - 3) for each in signals]
    if any(distinct(each.place, each.day, each.as_of) < len(each) for each in moved if each.kind != "covariate"):
        return 1, signals
    if any((weekday(each.day) != usual).any() for each in counted):
        notes.append(f"The weeks end on different days, and are all dated by the nearest {_WEEKDAYS[usual]}.")
    return 7, moved
