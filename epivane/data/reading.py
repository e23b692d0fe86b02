"""`read`, through which every input comes: it checks the options, and chooses the locations and their populations."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epivane.data import inputs, places, populations
from epivane.data.calendars import CALENDARS
from epivane.data.counts import Counts
from epivane.data.days import iso
from epivane.data.files import time_zones
from epivane.data.history import History
from epivane.data.lateness import parse_delay
from epivane.data.layouts.geography import EVERYWHERE
from epivane.data.layouts.readings import Places
from epivane.data.notes import some
from epivane.data.options import Options, as_list, option_day, split_columns
from epivane.errors import InputError
from epivane.wildcards import expanded

EXAMPLES = ("hubei", "france", "senegal", "regions")
Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def read(
    source: Source | Sequence[Source] | None = None,
    *,
    example: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, Any] | None = None,
    sum_over: str | Iterable[str] | None = None,
    locations: str | Iterable[str] | None = None,
    population: float | Source | Mapping[str, float] | None = None,
    covariates: str | Iterable[str] | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    sheet: str | int | Iterable[str | int] | None = None,
    day_first: bool | None = None,
    per: str | None = None,
    sum_rows: bool = False,
    time_zone: str | None = None,
    reporting_delay: str | tuple[float, float] | None = None,
) -> Counts:
    """Read surveillance data in any usual format and layout.

    Every guess and repair is in the result's `notes`. Most files need no argument but `source`.

    Parameters
    ----------
    source : path, URL, DataFrame, or a list of them
        CSV, TSV, xlsx, Parquet or JSON records, compressed or not. The table may be long, wide by date, wide by
        location, or a line list. Several inputs may hold different signals, locations or dates.
    example : {"hubei", "france", "senegal", "regions"}, optional
        Built-in data, in place of `source`. "regions" is simulated.
    columns : mapping of role to header or headers, optional
        Names the columns that were not recognised. The roles are `date`, `week_start`, `week_end`, `iso_week`,
        `mmwr_week`, `month`, `year`, `location`, `population`, `as_of` (when a row became known) and
        `incomplete` (a flag);
        a signal such as `cases`, `deaths` or a name of your own, for new counts;
        `total_` + a signal, for a running total; `level_` + a name, for the number on a date; and `rate_` + a
        name, for a percentage, a proportion, an incidence per 100,000 or a concentration.
        Several headers of one signal are added up.
    where : mapping of header to value or values, optional
        Keeps only the rows with one of these values.
    sum_over : str or list of str, optional
        Adds up the rows that differ only under these headers, such as age groups.
    locations : str or list of str, optional
        Names or codes, in any case and accents. The other locations still train pooled models.
    population : number, mapping, path or DataFrame, optional
        One population, or one for each location. The default is the input's population column, if it has one.
    covariates : str or list of str, optional
        The headers of known inputs for the forecasters.
    start, end : str or date, optional
        The first and last dates to keep.
    sheet : str, int or a list of them, optional
        The name of a workbook's sheet, or its number from 1. Several are joined.
    day_first : bool, optional
        Whether 03/04/2020 is 3 April. Needed only where the dates, read as a series, do not decide.
    per : {"day", "week", "month"}, optional
        Gathers the input into weeks that end on Saturday, or calendar months. Counts are summed, a level keeps
        its last value, and a rate is averaged. The default keeps the input's own periods.
    sum_rows : bool, default False
        Adds up the rows for one place and date that nothing tells apart. In a line list, counts repeated ids too.
    time_zone : str, optional
        A name such as `"Europe/Berlin"`. Time stamps in UTC, or with an offset, become the days of that zone.
    reporting_delay : (mean, sd) or "MEAN,SD", optional
        The days from an event to its report, for the nowcast, where the input has no report dates or vintages.

    Returns
    -------
    Counts

    Raises
    ------
    InputError
        If the input is damaged or ambiguous. The message names the cause, and the option that settles it.

    Examples
    --------
    >>> import epivane as ev, pandas as pd
    >>> frame = pd.DataFrame({"day": ["2021-03-01", "2021-03-02", "2021-03-03"], "so far": [10, 14, 21]})
    >>> counts = ev.read(frame, columns={"total_cases": "so far"}, population=50_000)
    >>> counts.table.value.tolist()
    [10.0, 4.0, 7.0]
    """
    if per not in (None, *CALENDARS):
        raise InputError(
            f"--per {per} is not known. Give --per week or month, or leave it out to keep the input's own."
        )
    if not isinstance(where or {}, Mapping):
        raise InputError('where must map headers to values, such as {"age": "all"}.')
    first, last = option_day(start, "--start", day_first), option_day(end, "--end", day_first)
    if first is not None and last is not None and first > last:
        raise InputError(f"--start {iso(first)} is after --end {iso(last)}. Swap them.")
    size = populations.as_number(population)
    filters = {str(header): as_list(value) for header, value in (where or {}).items()}
    options = Options(
        *split_columns(columns),
        filters,
        as_list(locations),
        as_list(covariates),
        as_list(sum_over),
        day_first,
        counted=frozenset(str(role).strip()[4:] for role in columns or {} if str(role).strip().startswith("new_")),
        sum_rows=bool(sum_rows),
        time_zone=time_zones.checked(time_zone),
        start=first,
        end=last,
        delay=parse_delay(reporting_delay),
    )
    sheets = inputs.open_all(_sources(source, example), as_list(sheet), options)
    history, found, notes = inputs.history_for_locations(sheets, options, CALENDARS.get(per or ""))
    if example and example.lower() == "regions":
        notes.insert(0, "These data are simulated, and the regions are made up.")
    if population is not None and size is None:
        populations.add_table(found, population, notes)
    if found.labels == [EVERYWHERE] and len(options.locations) == 1 and options.locations != [EVERYWHERE]:
        name = options.locations[0]
        notes.append(f"The input names no location, so it is taken to be {name}.")
        found = Places([name], populations=dict(zip([name], found.populations.values(), strict=False)))
        history = replace(history, places=(name,))
    history, chosen = _choose(history, found, options.locations, notes)
    if size is not None:
        found.populations |= dict.fromkeys(chosen, size)
        if len(chosen) > 1:
            notes.append(
                f"Each of the {len(chosen)} locations is given the population {size:,.0f}. A file gives each its own."
            )
    elif found.populations and (unknown := [place for place in chosen if place not in found.populations]):
        notes.append(f"No population is given for {some(found.names.get(x, x) for x in unknown)}.")
    notes += _more_cases_than_people(history, chosen, found.populations)
    return Counts(history, chosen, found.populations, found.names, tuple(dict.fromkeys(notes)))


def _sources(source: Any, example: str | None) -> list[Any]:
    sources = list(source) if isinstance(source, list | tuple) else [] if source is None else [source]
    if example is None and not sources:
        raise InputError(f"There is no input. Give a file or URL, or try --example {EXAMPLES[0]}.")
    if example is None:
        return expanded(sources)
    if sources:
        raise InputError("Both an input and --example were given. Keep one.")
    if example.lower() not in EXAMPLES:
        raise InputError(f"There is no example {example!r}. Choose from {', '.join(EXAMPLES)}.")
    return [Path(__file__).parent / "examples" / f"{example.lower()}.csv"]


def _choose(history: History, found: Places, wanted: list[str], notes: list[str]) -> tuple[History, tuple[str, ...]]:
    """The locations asked for, or all that have values. The history ends where the chosen ones do."""
    last_day = np.full(len(history.places), -np.inf)
    for records in history.records.values():
        if records.kind != "covariate":
            np.maximum.at(last_day, records.place, records.day.astype(float))
    ends = dict(zip(history.places, last_day, strict=True))
    chosen = places.find(wanted, history.places, found.aliases) if wanted else history.places
    if empty := [place for place in chosen if np.isinf(ends[place])]:
        if wanted:
            raise InputError(f"The input has no values for {some(empty)}. Check --location, --start and --end.")
        notes.append(f"There are no values for {some(empty)}.")
        chosen = tuple(place for place in chosen if np.isfinite(ends[place]))
    last = int(max(ends[place] for place in chosen))
    return (history.through(last) if last < last_day.max() and not history.vintages else history), chosen


def _more_cases_than_people(history: History, chosen: tuple[str, ...], sizes: Mapping[str, float]) -> list[str]:
    if "cases" not in history.signals or not history.kind("cases").adds_over_time or not sizes:
        return []
    cases = dict(zip(history.places, np.nansum((history.finer or history).periods("cases").value, axis=0), strict=True))
    over = [
        f"{place} ({cases[place]:,.0f} against {sizes[place]:,.0f})"
        for place in chosen
        if cases[place] > sizes.get(place, np.inf)
    ]
    return [f"There are more cases than people in {some(over)}. Check the population."] if over else []
