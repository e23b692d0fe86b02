"""`--threshold`: one number, or a table of them by location."""

import math
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epivane.data import Counts, places
from epivane.data.files.formats import open_sheet
from epivane.data.files.numbers import is_numeric, numbers, parse_number
from epivane.data.notes import some
from epivane.errors import InputError
from epivane.evaluation.targets import is_total

Thresholds = dict[str, dict[str, float]]
"""By target, and then by location."""


def read_thresholds(source: Any, counts: Counts, targets: Sequence[str]) -> tuple[Thresholds, list[str]]:
    """The thresholds, and notes. They are the first target's, unless a table has a column `target`."""
    if source is None:
        return {}, []
    if not (signals := [target for target in targets if not is_total(target)]):
        raise InputError("--threshold is for values per period, not running totals. Add a --target such as cases.")
    number = float(source) if isinstance(source, Real) else None
    if isinstance(source, str) and not os.path.exists(source):  # noqa: PTH110 (Path.exists can raise)
        number = parse_number(source)
    if number is None:
        found = _from_table(source, counts, signals)
    else:
        found = {signals[0]: dict.fromkeys(counts.locations, _checked(number, "--threshold"))}
    notes = [f"The threshold applies to {some(found)}."] * (len(found) < len(signals))
    for target, levels in found.items():
        if lacking := [location for location in counts.locations if location not in levels]:
            notes.append(f"There is no threshold of {target} for {some(counts._named(lacking))}.")
    return found, notes


def _from_table(source: Any, counts: Counts, signals: Sequence[str]) -> Thresholds:
    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(dict(source).items(), columns=["location", "threshold"])
    try:
        sheet = open_sheet(source)
    except InputError as error:
        raise InputError(f"--threshold takes a number or a table. {error}") from None
    known = places.lookup(counts.locations, {code: [name] for code, name in counts.names.items()})
    levels, targets = sheet.find("threshold"), sheet.find("target")
    others = [each for each in sheet.columns if each not in (levels, targets)]
    matches = {each: [known.get(text) or known.get(places.loose(text)) for text in each.texts] for each in others}
    key = max(others, key=lambda each: len(set(matches[each]) - {None}), default=None)
    if key is None or not any(matches[key]):
        raise InputError(f"{sheet.name} names none of the locations ({some(counts.locations)}). Spell them the same.")
    numeric = [levels] if levels else [each for each in others if each is not key and is_numeric(each)]
    if len(numeric) != 1:
        raise InputError(f"{sheet.name} needs one column headed threshold, and has {sheet.headers}. Rename it.")
    values = numbers(sheet, numeric[0])
    found: Thresholds = {}
    for row in np.flatnonzero(~np.isnan(values)).tolist():
        location, target = matches[key][key.codes[row]], targets.text(row) if targets else signals[0]
        if location and target in signals:
            value = _checked(values[row], sheet.at(row, numeric[0]))
            if found.setdefault(target, {}).setdefault(location, value) != value:
                raise InputError(f"{sheet.at(row)}: {location} has two thresholds. Keep one.")
    if not found:
        raise InputError(f"{sheet.name} has no threshold of {some(signals)}. Check its values, and any column target.")
    return found


def _checked(value: float, place: str) -> float:
    if not 0 <= value < math.inf:
        raise InputError(f"{place} is {value:g}. Give a threshold of 0 or more.")
    return float(value)
