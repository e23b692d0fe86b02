"""Working out a sheet's layout from its shape, and taking its readings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epivane.data import places, vocabulary
from epivane.data.days import iso
from epivane.data.files.dates import NO_DATE
from epivane.data.files.numbers import is_missing, is_numeric, looks_like_number, numbers
from epivane.data.files.sheet import Column, Sheet, combined
from epivane.data.layouts import duplicates, geography, line_list, reshaping, signals, timeline
from epivane.data.layouts.geography import Geography
from epivane.data.layouts.readings import Input, Readings
from epivane.data.layouts.signals import Choice
from epivane.data.layouts.timeline import Timeline
from epivane.data.notes import some
from epivane.data.options import Options
from epivane.errors import InputError


def understand(sheet: Sheet, options: Options) -> Input:
    sheet = _filtered(sheet, options)
    stacked = reshaping.stack_dates(sheet)
    return _long(stacked or sheet, options, wide=stacked is not None)


def _find(sheet: Sheet, header: str, options: Options) -> Column | None:
    if column := sheet.find(header):
        options.used.add(header)
    return column


def _filtered(sheet: Sheet, options: Options) -> Sheet:
    for header, wanted in options.where.items():
        if (column := _find(sheet, header, options)) is None:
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


def _long(sheet: Sheet, options: Options, wide: bool) -> Input:
    roles = {role: column for role, header in options.roles.items() if (column := _find(sheet, header, options))}
    named = _named_signals(sheet, options)
    events = [each for each in named if each.kind == "count" and timeline.holds_dates(each.column)]
    if events and "date" not in roles:
        roles["date"] = events[0].column
    if wide:
        roles.setdefault("date", next(each for each in sheet.columns if each.header == "date"))
    time = timeline.find_timeline(sheet, roles, options, [each.column for each in named])
    extras = [
        column for header in (*options.covariates, *options.sum_over) if (column := _find(sheet, header, options))
    ]
    spoken_for = (*roles.values(), *time.columns, *time.others, *extras, *(each.column for each in named))
    free = [each for each in sheet.columns if each not in spoken_for and not _is_date_part(each)]
    candidates = geography.place_columns(free)
    population = roles.get("population") or next((e for e in free if vocabulary.is_population(e.header)), None)
    free = [each for each in free if each is not population and vocabulary.place_rank(each.header) is None]

    if events or (not wide and not options.signals and line_list.is_line_list(free, time.columns, time.day)):
        return _from_line_list(sheet, time, roles, candidates, events, options)
    if (dated := _dated_rows(sheet, time)).sum() < len(sheet):
        return _long(sheet.take(dated), options, wide)
    unplaced = not (wide or named or "location" in roles) and all(len(each.sample) == 1 for each in candidates)
    if unplaced and (stacked := reshaping.stack_locations(sheet, free)):
        return _long(stacked, options, wide=False)

    labels = None if any(each.column.header == reshaping.VALUE for each in named) else reshaping.label_column(free)
    if wide and not candidates:
        candidates = [each for each in free if each is not labels and each.sample and not is_numeric(each)][:1]
    column = roles.get("location") or geography.choose_column(candidates, options.locations)
    if column and (totals := _totals_rows(sheet, column, candidates, options)).any():
        sheet.notes.append(f"Totals over the locations are left out: {sheet.rows_named(totals)}.")
        return _long(sheet.take(~totals), options, wide)
    where = geography.locate(sheet, column, candidates)
    free = [each for each in free if each is not column]
    if wide:
        free = [each for each in free if each.header == reshaping.VALUE or not is_numeric(each)]
    choices, time, spread = _choices(sheet, free, labels, named, time, where, options)
    choices += [
        Choice(column.header, "covariate", column, named=True)
        for header in options.covariates
        if (column := sheet.find(header))
    ]
    readings = _take_readings(sheet, choices, time, where, population, options, spread)
    return Input(sheet.name, readings, where.places, time.as_of is not None, sheet.notes)


def _named_signals(sheet: Sheet, options: Options) -> list[Choice]:
    return [
        Choice(signal, kind, column, named=True)
        for signal, (kind, header) in options.signals.items()
        if (column := _find(sheet, header, options))
    ]


def _is_date_part(column: Column) -> bool:
    return (
        bool(vocabulary.time_word(column.header))
        and len(vocabulary.words(column.header)) <= 2
        and not vocabulary.measure(column.header)
    )


def _dated_rows(sheet: Sheet, time: Timeline) -> np.ndarray:
    """Totals, footnotes and rows without a date are left out. Any other cell that is not a date is an error."""
    undated, column = time.day == NO_DATE, time.columns[0]
    if not undated.any():
        return ~undated
    rest = sheet.take(undated)

    def any_cell(columns: list[Column], test: object) -> np.ndarray:
        found = np.zeros(len(rest), bool)
        for each in columns:
            found |= np.array([test(text) for text in each.texts], bool)[each.codes]  # type: ignore[operator]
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


def _totals_rows(sheet: Sheet, column: Column, candidates: list[Column], options: Options) -> np.ndarray:
    """Rows whose location is `Total`, unless that is all there is or it was asked for."""

    def labelled(each: Column) -> np.ndarray:
        return np.array([vocabulary.is_total_label(text) for text in each.texts])[each.codes]

    totals = labelled(column)
    if (blank := column.blank).any():
        totals |= blank & np.any([labelled(each) for each in (column, *candidates)], axis=0)
    asked = any(map(vocabulary.is_total_label, options.locations))
    return totals & (not asked and not totals.all())


def _choices(
    sheet: Sheet,
    free: list[Column],
    labels: Column | None,
    named: list[Choice],
    time: Timeline,
    where: Geography,
    options: Options,
) -> tuple[list[Choice], Timeline, list[Column]]:
    """The signals' columns, and the columns that they were spread from."""
    measures = [(each, vocabulary.measure(each.header)) for each in free if is_numeric(each)]
    values = [each for each, measure in measures if measure and measure.signal is None]
    values = values or [each for each, measure in measures if measure and len(measures) == 1]
    if labels is None or not values:
        choices = signals.recognise(sheet, free, named, where.place)
        if not choices:
            raise next(
                (sheet.no_such_column(header, "--column") for _, header in options.signals.values()),
                signals.none_found(sheet, free),
            )
        return choices, time, []
    spread = reshaping.spread_labels(labels, values)
    if (days := sheet.find("days")) and labels.header.lower() == "signal":
        # The table that `epivane data` prints: every signal is as named, and each row says what it covers.
        span = np.nan_to_num(numbers(sheet, days)).clip(0, 40_000).astype(np.int32)
        choices = [Choice(e.header, "level" if e.header in vocabulary.LEVELS else "count", e) for e in spread]
        return choices, replace(time, span=span), [labels, *values]
    wider = replace(sheet, columns=spread)
    named = [*named, *_named_signals(wider, options)]
    choices = signals.recognise(
        sheet, [each for each in spread if each not in [c.column for c in named]], named, where.place
    )
    if not choices:
        raise signals.none_found(wider, spread)
    return choices, time, [labels, *values]


def _take_readings(
    sheet: Sheet,
    choices: list[Choice],
    time: Timeline,
    where: Geography,
    population: Column | None,
    options: Options,
    spread: list[Column],
) -> list[Readings]:
    zeros = np.zeros(len(sheet), np.int32)
    as_of = zeros if time.as_of is None else time.as_of
    key = combined(where.place, time.day, as_of)
    keep, part, dividers = np.ones(len(sheet), bool), zeros, []
    if crowded := duplicates.repeated(key).any():
        if (copies := duplicates.copies(sheet, key, [where.column] if where.column else [])).any():
            sheet.notes.append(f"Exact copies of earlier rows count once: {sheet.rows_named(copies)}.")
        keep = ~copies
        dividers = [column for header in options.sum_over if (column := sheet.find(header))]
        labelled = combined(where.place, time.day, as_of, *(each.codes for each in (*dividers, *spread[:1])))
        if duplicates.repeated(labelled[keep]).any():
            dividers += where.finer
        if dividers:
            part = np.unique(combined(*(each.codes for each in dividers)), return_inverse=True)[1].astype(np.int32) + 1
            key = combined(where.place, time.day, as_of, part)
    readings = []
    for choice in choices:
        value = numbers(sheet, choice.column)
        rows = keep & ~np.isnan(value)
        for divider in dividers:
            rows &= ~duplicates.double_counted(divider, where.place, value)
        if crowded and (clashing := np.flatnonzero(rows)[duplicates.repeated(key[rows])]).size:
            place = f"{where.places.labels[where.place[clashing[0]]]} on " if where.column else ""
            used = [*(each.column for each in choices), *spread, where.column]
            others = [each for each in sheet.columns if each not in used]
            raise duplicates.clash(sheet, key, clashing, others, place + iso(time.day[clashing[0]]))
        arrays = (where.place, part, time.day, as_of, time.span, sheet.numbers, value)
        every = Readings(
            choice.signal, choice.kind, choice.named, choice.column.header, sheet.name, *arrays, choice.hint
        )
        readings.append(every.take(rows))
    if summed := [each for each in dividers if each in where.finer]:
        finest = min(summed, key=is_numeric)
        sheet.notes.append(
            f"The rows of each {where.column and where.column.header!r} are added up over {finest.header!r}. "
            f'--column "location={finest.header}" keeps them apart.'
        )
    if population is not None and is_numeric(population):
        for divider in dividers:
            keep &= ~duplicates.double_counted(divider, where.place, numbers(sheet, choices[0].column))
        _add_populations(where, np.where(keep, numbers(sheet, population), np.nan), part, time.day)
    return readings


def _add_populations(where: Geography, size: np.ndarray, part: np.ndarray, day: np.ndarray) -> None:
    """Each part's earliest figure, so that no cutoff sees a later one. Parts that all give one figure share it."""
    rows = np.flatnonzero(size > 0)
    rows = rows[np.argsort(day[rows], kind="stable")]
    rows = rows[np.unique(combined(where.place[rows], part[rows]), return_index=True)[1]]
    sizes: dict[int, list[float]] = {}
    for row in rows:
        sizes.setdefault(where.place[row], []).append(float(size[row]))
    for place, each in sizes.items():
        where.places.populations[where.places.labels[place]] = each[0] if len(set(each)) == 1 else sum(each)


def _from_line_list(
    sheet: Sheet,
    time: Timeline,
    roles: dict[str, Column],
    candidates: list[Column],
    events: list[Choice],
    options: Options,
) -> Input:
    if time.as_of is not None:
        raise InputError(f"{sheet.name} is a line list with vintages. Keep one with --where, or count it by vintage.")
    # A person's district is a detail of the case: the list is split by it only on request.
    stated = [each for each in candidates if options.locations or (vocabulary.place_rank(each.header) or 0) <= 1]
    where = geography.locate(sheet, roles.get("location") or geography.choose_column(stated, options.locations), stated)
    keep = line_list.without_copies(sheet)
    header = time.columns[0].header
    days = {each.signal: (each.column.header, timeline.column_days(sheet, each.column, options)) for each in events}
    if time.columns[0] not in [each.column for each in events]:
        days = {line_list.event_of(header): (header, time.day)} | days
        _dated_rows(sheet, time)
    last = max(int(day.max()) for _, day in days.values())
    readings = [
        line_list.tally(sheet, signal, name, np.where(keep, day, NO_DATE), where.place, last)
        for signal, (name, day) in days.items()
    ]
    split = f' --column "location={candidates[0].header}" splits it.' if candidates and not where.column else ""
    sheet.notes.append(
        f"Read as a line list: each row is one of the {next(iter(days))}, dated by {header!r}, and a day without a "
        f"row is 0. The latest days may be incomplete.{split}"
    )
    return Input(sheet.name, readings, where.places, False, sheet.notes)
