"""`--population`: one number, or a table of them by location."""

from __future__ import annotations

import os
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epivane.data import places, vocabulary
from epivane.data.files.formats import open_sheet
from epivane.data.files.numbers import is_numeric, numbers, parse_number
from epivane.data.files.sheet import Column, Sheet
from epivane.data.layouts.geography import EVERYWHERE
from epivane.data.layouts.readings import Places
from epivane.data.notes import some
from epivane.errors import InputError

_MOST_PEOPLE = 2e10


def as_number(population: Any) -> float | None:
    """None if it is not a number, and so should be a table."""
    if isinstance(population, bool):
        raise InputError(f"--population {population} is not a number of people. Give a number or a file.")
    if isinstance(population, str) and not os.path.exists(population):  # noqa: PTH110 (Path.exists can raise)
        size = parse_number(population)
    else:
        size = float(population) if isinstance(population, Real) else None
    if size is not None and not 1 <= size <= _MOST_PEOPLE:
        raise InputError(f"--population {population} is not a number of people. Give one from 1 to 20 billion.")
    return size


def add_table(found: Places, source: Any, notes: list[str]) -> None:
    """Take populations, and any long names, from the rows that match the input's locations."""
    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(dict(source).items(), columns=["location", "population"])
    try:
        sheet = open_sheet(source)
    except InputError as error:
        raise InputError(f"--population takes a number or a table. {error}") from None
    known = places.lookup(found.labels, found.aliases)
    sizes = _size_column(sheet)
    others = [each for each in sheet.columns if each is not sizes]
    matches = {each: [known.get(text) or known.get(places.loose(text)) for text in each.texts] for each in others}
    key = max(others, key=lambda each: len(set(matches[each]) - {None}), default=None)
    size = numbers(sheet, sizes)
    if found.labels == [EVERYWHERE] and len(sheet) == 1:
        rows = {EVERYWHERE: [0]}
    elif key is None or not any(matches[key]):
        raise InputError(
            f"{sheet.name} names none of the input's locations ({some(found.labels, 5)}). "
            "Spell them the same way, or give --population a number."
        )
    else:
        rows = {}
        for row in np.flatnonzero(~np.isnan(size)).tolist():
            if place := matches[key][key.codes[row]]:
                rows.setdefault(place, []).append(row)
    names = [each for each in others if each is not key and {"name", "nom"} & set(vocabulary.words(each.header))]
    for place, candidates in rows.items():
        row = _one_row(sheet, place, candidates, size, [each for each in others if each is not key])
        if not 1 <= size[row] <= _MOST_PEOPLE:
            raise InputError(f"{sheet.at(row, sizes)}: {sizes.text(row)!r} is not a population. Correct or empty it.")
        found.populations[place] = float(size[row])
        if names and (name := names[0].text(row)):
            found.names.setdefault(place, name)
            found.aliases.setdefault(place, []).append(name)
    notes += [f"{sheet.name}: {note}" for note in sheet.notes]


def _size_column(sheet: Sheet) -> Column:
    headed = [each for each in sheet.columns if vocabulary.is_population(each.header)]
    numeric = [
        each
        for each in sheet.columns
        if each.header
        and is_numeric(each)
        and vocabulary.place_rank(each.header) is None
        and not vocabulary.time_word(each.header)
    ]
    if len(headed or numeric) != 1:
        raise InputError(f"{sheet.name} needs one column headed population, and has {sheet.headers}. Rename it.")
    return (headed or numeric)[0]


def _one_row(sheet: Sheet, place: str, rows: list[int], size: np.ndarray, others: list[Column]) -> int:
    """Among a country's rows, the one that names no province; among several years, the latest."""
    for column in others:
        if len({size[row] for row in rows}) == 1:
            break
        if vocabulary.time_word(column.header) == "year":
            rows = [row for row in rows if column.text(row) == max(map(column.text, rows))]
        elif 2 <= (vocabulary.place_rank(column.header) or 0) <= 4:
            rows = [row for row in rows if not column.text(row)] or rows
    if other := next((row for row in rows if size[row] != size[rows[0]]), None):
        raise InputError(
            f"{sheet.name}, rows {sheet.numbers[rows[0]]} and {sheet.numbers[other]} give {place} different "
            "populations. Keep one."
        )
    return rows[0]
