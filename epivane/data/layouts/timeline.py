"""Finding each row's date, from a date column, a week, a month, or their parts in several columns."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from epivane.data import vocabulary
from epivane.data.days import weekday
from epivane.data.files import dates
from epivane.data.files.dates import NO_DATE
from epivane.data.files.numbers import is_missing
from epivane.data.files.sheet import Column, Sheet, occurrences
from epivane.data.layouts import calendar
from epivane.data.notes import some
from epivane.data.options import TIME_ROLES, Options
from epivane.errors import InputError

_PUBLICATION_WORDS = {"updated", "update", "modified", "extracted", "extraction", "created", "maj", "downloaded"}


@dataclass(frozen=True)
class Timeline:
    """For each row, the last day of its period (or NO_DATE) and the days in it (or -1, where that is not said)."""

    columns: list[Column]
    day: np.ndarray
    span: np.ndarray
    as_of: np.ndarray | None = None
    others: list[Column] = field(default_factory=list)


def holds_dates(column: Column) -> bool:
    cells = [text for text in column.sample if not is_missing(text)]
    says_date = vocabulary.time_word(column.header) in ("date", "week") or vocabulary.is_vintage(column.header)
    found = sum(dates.looks_like_date(text) or (says_date and dates.is_date_number(text)) for text in cells)
    return found > 0 and 2 * found >= len(cells)


def column_days(sheet: Sheet, column: Column, options: Options) -> np.ndarray:
    if len(column.cells) > 1000:
        column = Column.tidied(
            column.header, pc.replace_substring_regex(column.cells, dates.TIME_OF_DAY, ""), column.codes
        )

    def place(code: int) -> str:
        return sheet.at(column.first_row(code), column)

    return dates.parse_dates(column.texts, options.day_first, place, sheet.notes)[column.codes]


def has_time(sheet: Sheet) -> bool:
    return any(holds_dates(column) or calendar.holds_weeks(column) for column in sheet.columns)


def find_timeline(sheet: Sheet, named: dict[str, Column], options: Options, taken: list[Column]) -> Timeline:
    """`named` has the columns that the user gave a role, and `taken` those given to signals."""
    dated = [each for each in sheet.columns if each not in (*named.values(), *taken) and holds_dates(each)]
    vintage = named.get("as_of")
    role = next((role for role in TIME_ROLES if role in named), None)
    if vintage is None:
        vintage = _vintage_column(dated, dated_otherwise=bool(role) or calendar.has_weeks(sheet))
    dated = [each for each in dated if each is not vintage]
    if role:
        found = _from_column(sheet, named[role], role, named, options)
    elif dated:
        found = _from_dates(sheet, dated, options)
    else:
        found = _from_parts(sheet, named, options)
    if vintage is None:
        return Timeline(found.columns, found.day, found.span, None, dated)
    as_of = column_days(sheet, vintage, options)
    if (undated := (as_of == NO_DATE) & (found.day != NO_DATE)).any():
        row = int(undated.argmax())
        raise InputError(f"{sheet.at(row, vintage)}: {vintage.text(row)!r} is not a date. Give every row its vintage.")
    if "as_of" not in named and len(np.unique(as_of[as_of != NO_DATE])) == 1:
        sheet.notes.append(f"{vintage.header!r} has one date only, so the input is read as having no vintages.")
        return Timeline([*found.columns, vintage], found.day, found.span, None, dated)
    return Timeline([*found.columns, vintage], found.day, found.span, as_of, dated)


def _vintage_column(dated: list[Column], dated_otherwise: bool) -> Column | None:
    if len(dated) + dated_otherwise < 2:
        return None
    return next((each for each in dated if vocabulary.is_vintage(each.header)), None)


def _from_column(sheet: Sheet, column: Column, role: str, named: dict[str, Column], options: Options) -> Timeline:
    if role in ("iso_week", "mmwr_week") or calendar.holds_weeks(column) or calendar.holds_week_numbers(column):
        year = named.get("year") or calendar.year_column(sheet, column)
        day = calendar.week_ends(sheet, column, year, role.removesuffix("_week") if role.endswith("_week") else None)
        return Timeline([column, *filter(None, [year])], day, np.full(len(sheet), 7, np.int32))
    if calendar.holds_months(column):
        months = [dates.month_of(text) for text in column.texts]
        return Timeline([column], *calendar.month_ends(months, column.codes))
    day = column_days(sheet, column, options)
    if role == "week_start":
        return Timeline([column], np.where(day == NO_DATE, day, day + 6), np.full(len(sheet), 7, np.int32))
    return Timeline([column], day, np.full(len(sheet), -1, np.int32))


def _from_dates(sheet: Sheet, dated: list[Column], options: Options) -> Timeline:
    if len(dated) > 1:
        plain = [each for each in dated if vocabulary.words(each.header) in (("date",), ("jour",), ("day",))]
        moving = [each for each in dated if len(each.sample) > 1]
        events = [each for each in moving if not _PUBLICATION_WORDS & set(vocabulary.words(each.header))]
        dated = plain if len(plain) == 1 else events or moving or dated
    days = [column_days(sheet, column, options) for column in dated]
    edges = [vocabulary.period_edge(column.header) for column in dated]
    if sorted(edges, key=str) == ["end", "start"]:
        first, last = days[edges.index("start")], days[edges.index("end")]
        span = np.where((first != NO_DATE) & (last >= first), last.astype(np.int64) - first + 1, -1)
        # An end that is the next period's start belongs to that period.
        overlap = int(np.isin(last[span > 1], first).mean() > 0.5) if (span > 1).any() else 0
        last = np.where(last == NO_DATE, last, last - overlap)
        return Timeline(
            dated[::-1] if edges[0] == "start" else dated, last, (span - overlap * (span > 1)).astype(np.int32)
        )
    for other in days[1:]:
        both = (days[0] != NO_DATE) & (other != NO_DATE)
        offsets = other[both] - days[0][both]
        if not offsets.size or np.ptp(offsets) > 0 or abs(offsets[0]) > 6:
            raise InputError(
                f"{sheet.name} has several date columns: {some([repr(each.header) for each in dated], 6)}. "
                f'Choose one, such as --column "date={dated[0].header}".'
            )
    index = edges.index("end") if "end" in edges else 0
    column, day = dated[index], days[index]
    if len(dated) > 1:
        sheet.notes.append(f"The dates are those of {column.header!r}. --column date=HEADER chooses others.")
    known = occurrences(day[day != NO_DATE])[0]
    says_week = vocabulary.time_word(column.header) == "week"
    weekly = len(np.unique(weekday(known))) == 1 and (says_week or len(known) > 2)
    if weekly and (edges[index] == "start" or (says_week and edges[index] is None and weekday(known[0]) == 0)):
        sheet.notes.append(
            f"{column.header!r} is read as each week's first day, and the weeks are dated by their last. "
            f'If it is the last, give --column "date={column.header}".'
        )
        return Timeline(dated, np.where(day == NO_DATE, day, day + 6), np.full(len(sheet), 7, np.int32))
    return Timeline(dated, day, np.full(len(sheet), 7 if weekly and says_week else -1, np.int32))


def _from_parts(sheet: Sheet, named: dict[str, Column], options: Options) -> Timeline:
    def headed(unit: str) -> Column | None:
        return next((each for each in sheet.columns if vocabulary.time_word(each.header) == unit), None)

    year, month, day = named.get("year") or headed("year"), headed("month"), headed("date")
    if year and month and day and all(re.fullmatch(r"\d\d?", text) for text in day.sample):
        return Timeline([day, month, year], calendar.from_parts(year, month, day), np.full(len(sheet), -1, np.int32))
    for holds in (calendar.holds_weeks, calendar.holds_week_numbers, calendar.holds_months):
        if column := next(filter(holds, sheet.columns), None):
            return _from_column(sheet, column, "date", named, options)
    if year and month:
        return Timeline([month, year], *calendar.months_from_parts(year, month))
    for column in sheet.columns:
        if column.sample and all(len(text) == 8 and dates.is_date_number(text) for text in column.sample):
            return _from_column(sheet, column, "date", named, options)
    if (column := day or year) and column.sample:
        row = int((~column.blank).argmax())
        raise InputError(
            f"{sheet.at(row, column)}: {column.text(row)[:40]!r} is not a whole date. Write dates with their day, "
            "month and year, such as 2020-03-31, or name another column with --column date=HEADER."
        )
    raise InputError(
        f"{sheet.name} has no column of dates; its columns are {sheet.headers}. Name one with --column date=HEADER."
    )
