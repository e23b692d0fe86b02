"""Which rows are data: those that `--where` keeps, without totals and footnotes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from epivane.data import places, vocabulary
from epivane.data.files.dates import NO_DATE, looks_like_date
from epivane.data.files.numbers import is_missing, looks_like_number
from epivane.data.files.sheet import Column, Sheet
from epivane.data.layouts import geography
from epivane.data.layouts.timeline import Timeline
from epivane.data.notes import some
from epivane.data.options import Options
from epivane.errors import InputError

_MOST_FOOTER_ROWS = 20


def filtered(sheet: Sheet, options: Options) -> Sheet:
    for header, wanted in options.where.items():
        if (column := options.find(sheet, header)) is None:
            continue
        keep = np.zeros(len(column.cells), bool)
        for value in wanted:
            # Loosely, "<5" and "5+" are the same, so an exact match comes first.
            matches = [text == value for text in column.texts]
            for key in (geography.spelling_key, places.loose):
                matches = matches if any(matches) else [key(text) == key(value) for text in column.texts]
            if not any(matches):
                raise InputError(
                    f"{sheet.name} has no row where {column.header!r} is {value!r}. "
                    f"Give --where one of {some(map(repr, column.texts), 12)}."
                )
            keep |= matches
        sheet = sheet.take(keep[column.codes])
    return sheet


def without_footer(sheet: Sheet, options: Options) -> Sheet:
    """Remarks under the table, and one last row of totals, whose sums may stand under dates and codes too."""
    end = len(sheet)
    while end > max(len(sheet) - _MOST_FOOTER_ROWS, 1):
        filled = [(column, text) for column in sheet.columns if (text := column.text(end - 1))]
        column, text = filled[0]
        once = (column.codes == column.codes[end - 1]).sum() == 1 and column is sheet.columns[0]
        asked = any(map(vocabulary.is_total_label, options.locations))
        total = once and vocabulary.is_total_label(text) and not asked
        remark = len(filled) == 1 and len(sheet.columns) > 2 and " " in text and not text[0].isdigit()
        if not total and not (remark and not looks_like_date(text)):
            break
        end -= 1
    footer = np.arange(len(sheet)) >= end
    if footer.any():
        sheet.notes.append(f"Totals or remarks under the table are left out: {sheet.rows_named(footer)}.")
    return sheet.take(~footer)


def dated(sheet: Sheet, time: Timeline) -> np.ndarray:
    """Totals, footnotes and rows without a date are left out. Any other cell that is not a date is an error."""
    undated, column = time.day == NO_DATE, time.columns[0]
    if not undated.any():
        return ~undated
    rest = sheet.take(undated)

    def any_cell(columns: list[Column], test: Callable[[str], bool]) -> np.ndarray:
        found = np.zeros(len(rest), bool)
        for each in columns:
            found |= np.array([test(text) for text in each.texts], bool)[each.codes]
        return found

    own = [rest.columns[sheet.columns.index(each)] for each in time.columns]
    counted = any_cell([each for each in rest.columns if each not in own], looks_like_number)
    total = any_cell(
        rest.columns, lambda text: vocabulary.is_total_label(text.split(" ")[0]) or vocabulary.is_total_label(text)
    )
    empty = any_cell(own[:1], is_missing)
    wrong = ~total & ~empty & (counted | any_cell(own[:1], lambda text: text[:1].isdigit() and len(text) <= 12))
    if wrong.any() or undated.all():
        row = int(np.flatnonzero(undated)[wrong.argmax()])
        text = " ".join(each.text(row) for each in time.columns)
        raise InputError(f"{sheet.at(row, column)}: {text[:40]!r} is not a date. Write it like 2020-03-31.")
    for mask, sentence in (
        (total, "Totals are left out"),
        (empty & ~total, f"{column.header!r} is empty, so these are left out"),
        (~empty & ~total, "Remarks are left out"),
    ):
        if mask.any():
            sheet.notes.append(f"{sentence}: {rest.rows_named(mask)}.")
    return ~undated


def location_totals(sheet: Sheet, column: Column, candidates: list[Column], options: Options) -> np.ndarray:
    """Rows whose location is `Total`, unless that is all there is or it was asked for."""

    def labelled(each: Column) -> np.ndarray:
        return np.array([vocabulary.is_total_label(text) for text in each.texts])[each.codes]

    totals = labelled(column)
    if (blank := column.blank).any():
        totals |= blank & np.any([labelled(each) for each in (column, *candidates)], axis=0)
    asked = any(map(vocabulary.is_total_label, options.locations))
    return totals & (not asked and not totals.all())
