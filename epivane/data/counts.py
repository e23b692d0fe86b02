"""The validated counts that every fit and forecast starts from."""

from __future__ import annotations

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from epivane.data import places, storage, tables
from epivane.data.calendars import WEEKS, Calendar
from epivane.data.cleaning.periods import Periods
from epivane.data.days import iso, to_dates, to_day, to_timestamp
from epivane.data.history import History
from epivane.data.notes import repair_notes, some
from epivane.data.records import ARRAYS
from epivane.data.signal_kinds import Scale, SignalKind
from epivane.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Surveillance data by signal, location and date. `read` makes one, and `Counts.load` opens a saved one.

    It is immutable. It keeps the values as they were published and cleans them on demand, so `known_at` can go back
    to any date and repair the data using only what was known then.

    Attributes
    ----------
    table : DataFrame
        `location, date, days, signal, value`, oldest first. A count is the new events in the `days` days that end on
        `date`. A missing value has no row.
    notes : tuple of str
        Every guess and repair that bears on the chosen locations.
    signals : tuple of str
        Such as `("cases", "deaths")`.
    locations, pool : tuple of str
        The chosen locations, and all those of the input.
    populations, names : mapping
        Each location's population and long name, where they are known.
    start, end : Timestamp
        The last days of the first and the last period.
    period : int
        The days in a period.
    vintages : tuple of Timestamp
        The `as_of` dates, if the input has any.

    Examples
    --------
    >>> import epivane as ev
    >>> counts = ev.read(example="senegal")
    >>> counts.locations
    ('Senegal',)
    >>> past = counts.known_at("2020-03-20")  # nothing published later
    >>> past.end
    Timestamp('2020-03-20 00:00:00')
    >>> daily = past.panel("cases")  # a row a day and a column a location
    >>> total = past.totals("cases")  # the running total
    """

    _history: History
    locations: tuple[str, ...]
    populations: Mapping[str, float]
    names: Mapping[str, str]
    _reading_notes: tuple[str, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return Counts, tuple(getattr(self, each.name) for each in fields(self))

    def __repr__(self) -> str:
        vintages = f", {len(self.vintages)} vintages" if self.vintages else ""
        return (
            f"<Counts: {', '.join(self.signals)} in {some(self.locations)}; {self.calendar.adjective}"
            f" from {self.start:%Y-%m-%d} to {self.end:%Y-%m-%d}{vintages}>"
        )

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False, max_rows=20, na_rep="")

    @property
    def pool(self) -> tuple[str, ...]:
        """Every location of the input. `locations` are those chosen; the others may still train a pooled model."""
        return self._history.places

    @property
    def signals(self) -> tuple[str, ...]:
        return self._history.signals

    @property
    def derived(self) -> tuple[str, ...]:
        """The signals computed from the others, such as `active`. Fitting them too would use the same data twice."""
        return self._history.derived

    @property
    def period(self) -> int:
        """Days in a period: 1, 7, or nominally 30 for months. `calendar` has their real dates and lengths."""
        return self._history.period

    @property
    def calendar(self) -> Calendar:
        """Days, weeks or months, and the arithmetic of their dates."""
        return self._history.calendar

    @property
    def start(self) -> pd.Timestamp:
        """The last day of the first period."""
        return to_timestamp(self._history.days[0])

    @property
    def end(self) -> pd.Timestamp:
        """The last day of the last whole period."""
        return to_timestamp(self._history.days[-1])

    @property
    def origin(self) -> pd.Timestamp:
        """Day 0 of a fitted model: the day before the input's first period began, whatever `start` was given."""
        return to_timestamp(self._history.origin)

    @cached_property
    def vintages(self) -> tuple[pd.Timestamp, ...]:
        """The `as_of` dates, oldest first."""
        return tuple(to_timestamp(day) for day in self._history.vintages)

    @property
    def cutoff(self) -> pd.Timestamp:
        """The latest `as_of` date, or else `end`."""
        return to_timestamp(self._history.vintages[-1]) if self._history.vintages else self.end

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Every guess and repair that bears on the chosen locations."""
        return (*self._reading_notes, *repair_notes(self._history, self._columns))

    @cached_property
    def digest(self) -> str:
        """A SHA-256 hash of the data as it was understood, the same however the file was saved."""
        about = [storage.describe(self._history), self.locations, sorted(self.populations.items())]
        digest = hashlib.sha256(json.dumps(about).encode())
        for records in self._history.records.values():
            for name in ARRAYS:
                digest.update(np.ascontiguousarray(getattr(records, name), dtype="<f8").data)
        return digest.hexdigest()

    @property
    def table(self) -> pd.DataFrame:
        """`location, date, days, signal, value` for the chosen locations, oldest first."""
        return tables.long_table(self._history, self._columns)

    def to_dataframe(self) -> pd.DataFrame:
        return self.table

    def to_csv(self, stream: TextIO) -> None:
        """Write `table` as `epivane data` prints it, which `read` reads back."""
        stream.writelines(tables.csv_chunks(self._history, self._columns))

    def summary(self) -> pd.DataFrame:
        """For each location and signal: the span, cadence, total, quartiles, gaps and corrections."""
        return tables.summary(self._history, self._columns)

    def is_level(self, signal: str) -> bool:
        """Whether periods do not add up, as for a level (`hospitalized`) or a rate, and unlike a count (`cases`)."""
        return not self.kind(signal).adds_over_time

    def kind(self, signal: str) -> SignalKind:
        """A count, a level or a rate: how it is added up and bounded."""
        return self._history.kind(self._checked(signal))

    def scale(self, signal: str, location: str | None = None) -> Scale:
        """The signal's unit-free log scale, for one location or for each column of `panel`, from these data alone."""
        history, kind = self._history, self.kind(signal)
        scale = history.once(("scale", signal), lambda: kind.scale(history.periods(signal).value))
        return Scale(scale.offset.copy() if location is None else float(scale.offset[self._column(location)]))

    def select(self, locations: str | Iterable[str]) -> Counts:
        """The same data with other locations chosen."""
        aliases = {place: [name] for place, name in self.names.items()}
        return replace(self, locations=places.find(locations, self.pool, aliases))

    def _named(self, locations: Iterable[str]) -> list[str]:
        """For a message: each one's name, with its code as well where locations share the name."""
        uses = Counter(self.names.get(code, code) for code in self.pool)
        names = ((code, self.names.get(code, code)) for code in locations)
        return [f"{name} ({code})" if uses[name] > 1 else name for code, name in names]

    def known_at(self, cutoff: Any) -> Counts:
        """What had been published by `cutoff`, cleaned without anything later."""
        return replace(self, _history=self._history.known_at(to_day(cutoff)), _reading_notes=())

    def through(self, date: Any) -> Counts:
        """The latest vintage's values for the dates up to `date`. Unlike `known_at`, it keeps later revisions."""
        return replace(self, _history=self._history.through(to_day(date)), _reading_notes=())

    @cached_property
    def daily(self) -> Counts | None:
        """The daily counts behind weekly sums, or None. With vintages, they include the part week at the cutoff."""
        if self.calendar != WEEKS or not self._history.finer:
            return None
        history = self._history if self.vintages else self._history.known_at(self._history.days[-1])
        return replace(self, _history=history.finer or history)

    def observations(self, location: str, signal: str) -> pd.DataFrame:
        """`date, days, value, spike`: the periods to compare with a model's flow over the same days.

        Gaps and late reports are merged into longer periods. A first value of unknown span, a period hidden by a
        correction and zeros not yet reported are left out. `spike` marks a reporting spike. Levels have `days` 1.
        """
        history, column, periods = self._history, self._column(location), self._reported(signal)
        spike = None if self.is_level(signal) else history.reporting(signal).spike
        rows = np.flatnonzero(periods.span[:, column])
        return pd.DataFrame(
            {
                "date": to_dates(history.days[rows]),
                "days": history.days_covered(signal, periods.span[rows, column], rows),
                "value": periods.value[rows, column],
                "spike": np.zeros(len(rows), bool) if spike is None else spike[rows, column],
            }
        )

    def panel(self, signal: str, *, smooth: bool = False) -> pd.DataFrame:
        """A row a period and a column for each of `pool`. Longer periods are spread evenly; missing is NaN.

        `smooth` also spreads late reports, and puts the recent level in place of spikes, of zeros not yet reported
        and of periods hidden by a correction. That is for forecasting from, never for scoring against.
        """
        if smooth and not self.is_level(signal):
            return self._frame(("smooth", signal), lambda: self._history.reporting(signal).smooth)
        return self._frame(("panel", signal), self._history.periods(self._checked(signal)).rate)

    def totals(self, signal: str) -> pd.DataFrame:
        """The running total on the grid of `panel`, with the first value of unknown span."""
        if self.is_level(signal):
            raise InputError(
                f"{signal} is a {self.kind(signal).name}, so it has no running total. Use {signal} itself."
            )
        history = self._history
        if finer := history.finer:
            return self._frame(("totals", signal), lambda: history.windows.running_total(finer.periods(signal)))
        return self._frame(("totals", signal), history.periods(signal).running_total)

    @property
    def covariates(self) -> Mapping[str, pd.DataFrame]:
        """The user's known inputs on the grid of `panel`; a week or a month has the mean of its days."""
        history = self._history

        def frame(name: str) -> pd.DataFrame:
            if not history.finer:
                return self._frame(("covariate", name), lambda: history.grid(name)[0])
            return self._frame(("covariate", name), lambda: history.windows.mean(history.grid(name)[0]))

        return {name: frame(name) for name, records in history.records.items() if records.kind == "covariate"}

    def save(self, path: str | Path) -> None:
        """Write one Parquet file, from which `load` gives back the same counts, vintages and notes."""
        details = {"populations": dict(self.populations), "names": dict(self.names), "notes": self._reading_notes}
        storage.write(path, self._history, {"locations": self.locations, **details})

    @classmethod
    def load(cls, path: str | Path) -> Counts:
        history, saved = storage.read(path)
        return cls(history, tuple(saved["locations"]), saved["populations"], saved["names"], tuple(saved["notes"]))

    @cached_property
    def _columns(self) -> list[int]:
        return [self._column(location) for location in self.locations]

    def _column(self, location: str) -> int:
        columns = self._history.once("columns", lambda: {place: column for column, place in enumerate(self.pool)})
        return columns[location if location in columns else self.select(location).locations[0]]

    def _reported(self, signal: str) -> Periods:
        return self._history.periods(signal) if self.is_level(signal) else self._history.reporting(signal).periods

    def _checked(self, signal: str) -> str:
        if signal not in self.signals:
            raise InputError(
                f"The input up to {iso(self._history.days[-1])} has no signal {signal!r}. Choose from "
                f"{', '.join(self.signals)}, or name its column with --column {signal}=HEADER."
            )
        return signal

    def _frame(self, key: tuple[str, str], grid: Callable[[], np.ndarray]) -> pd.DataFrame:
        def make() -> pd.DataFrame:
            index = pd.DatetimeIndex(to_dates(self._history.days), name="date", freq=self.calendar.frequency)
            return pd.DataFrame(grid(), index=index, columns=pd.Index(self.pool, name="location"))

        # A copy, so that a forecaster which edits its frame cannot change another's.
        return self._history.once(key, make).copy()
