"""The values published up to one date, and the cleaned grids computed from those values only."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from epivane.data import rates
from epivane.data.calendars import MONTHS, Calendar, month_end
from epivane.data.cleaning import periods, reporting, resampling
from epivane.data.cleaning.periods import Periods
from epivane.data.cleaning.reporting import Reporting
from epivane.data.cleaning.resampling import Windows
from epivane.data.days import SATURDAY, iso, weekday
from epivane.data.lateness import Lateness
from epivane.data.records import Records
from epivane.data.signal_kinds import COUNT, LEVEL, SignalKind
from epivane.errors import InputError

T = TypeVar("T")
_ACTIVE_PARTS = ("cases", "recovered", "deaths")
_CACHED_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class History:
    """`step` is the nominal days between the input's own rows, and `period` those between the rows of `Counts`."""

    records: Mapping[str, Records]
    places: tuple[str, ...]
    step: int
    period: int
    origin: int
    vintages: tuple[int, ...] = ()
    derives_active: bool = True
    lateness: Lateness = Lateness()
    _made: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)
    _cuts: dict[int, History] = field(default_factory=dict, init=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return History, tuple(getattr(self, each.name) for each in fields(self) if each.init)

    def once(self, key: Any, make: Callable[[], T]) -> T:
        """`make()`, memoised under `key`."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    @cached_property
    def derived(self) -> tuple[str, ...]:
        parts = [self.records.get(name) for name in _ACTIVE_PARTS]
        possible = all(part is not None and part.kind in ("count", "total") for part in parts)
        return ("active",) if possible and self.derives_active and "active" not in self.records else ()

    @cached_property
    def signals(self) -> tuple[str, ...]:
        return (*(name for name, records in self.records.items() if records.kind != "covariate"), *self.derived)

    def kind(self, signal: str) -> SignalKind:
        records = self.records.get(signal)
        if records is None or records.kind == "level":
            return LEVEL
        if records.kind != "rate":
            return COUNT
        return self.once(("kind", signal), lambda: rates.rate_kind(records.header, records.value.max(initial=0)))

    @property
    def calendar(self) -> Calendar:
        return Calendar.of(self.period)

    @cached_property
    def input_days(self) -> np.ndarray:
        """The grid of the input's own periods."""
        filled = [records for records in self.records.values() if len(records) and records.kind != "covariate"]
        if not filled:
            return np.arange(0)
        own = Calendar.of(self.step)
        first = min(own.shift(each.day, 1 - own.periods_in(each.span)).min() for each in filled)
        return own.shift(first, np.arange(own.between(first, max(each.day.max() for each in filled)) + 1))

    @cached_property
    def days(self) -> np.ndarray:
        """The last day of each period of `Counts`."""
        if self.period == self.step or not len(self.input_days):
            return self.input_days
        covered = np.arange(self.input_days[0] - self.step + 1, self.input_days[-1] + 1)
        ends = covered[covered == month_end(covered) if self.calendar == MONTHS else weekday(covered) == SATURDAY]
        # A part period at the start is dropped, unless it holds the first value of a running total.
        if any(each.kind == "total" for each in self.records.values()):
            return ends[ends >= self.input_days[0]]
        return ends[self.calendar.shift(ends, -1) >= covered[0] - 1]

    @cached_property
    def finer(self) -> History | None:
        """The input's own periods, where they were gathered into longer ones."""
        return None if self.period == self.step else replace(self, period=self.step)

    @cached_property
    def windows(self) -> Windows:
        return Windows.of(self.input_days[0], self.step, self.days, self.calendar.days_in(self.days))

    def days_covered(self, signal: str, span: np.ndarray, rows: Any) -> np.ndarray:
        """The days in the reports that end on these rows and cover `span` periods. A level is of one day."""
        return span.astype(np.int64) if self.kind(signal) == LEVEL else self.calendar.days_in(self.days[rows], span)

    def grid(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        return self.records[name].on_grid(self.input_days, Calendar.of(self.step), len(self.places))

    def periods(self, signal: str) -> Periods:
        return self.once(("periods", signal), lambda: self._periods(signal))

    def _periods(self, signal: str) -> Periods:
        if self.finer:
            return resampling.gathered(self.finer.periods(signal), self.kind(signal), self.windows, self.calendar.unit)
        if signal in self.derived:
            return periods.active(*(self.periods(part) for part in _ACTIVE_PARTS))
        value, span = self.grid(signal)
        if not self.kind(signal).adds_over_time:
            return periods.from_levels(value)
        if self.records[signal].kind == "total":
            return periods.from_totals(value, self.input_days)
        return periods.from_counts(value, span, self.step)

    def reporting(self, signal: str) -> Reporting:
        def make() -> Reporting:
            if finer := self.finer:
                return resampling.reported(finer.periods(signal), finer.reporting(signal), self.windows, self.step)
            return reporting.as_reported(self.periods(signal), self.step)

        return self.once(("reporting", signal), make)

    def known_at(self, day: int) -> History:
        """Without vintages, a value counts as known on its own date, and a month with the week that completes it."""
        moments = np.array(self.vintages) if self.vintages else self.days
        if day < moments[0]:
            raise InputError(f"Nothing was known on {iso(day)}. Choose a cutoff from {iso(moments[0])} on.")
        day = int(moments[np.searchsorted(moments, day, side="right") - 1])
        if day not in self._cuts:
            published = day + self.step - 1 if self.finer and not self.vintages else day
            cut = replace(
                self,
                records={name: each.take(each.known <= published) for name, each in self.records.items()},
                vintages=tuple(vintage for vintage in self.vintages if vintage <= day),
            )
            if not len(cut.days):
                raise InputError(f"No whole period was known on {iso(day)}. Choose a later cutoff.")
            if len(self._cuts) * len(self.input_days) * len(self.places) * len(self.records) > _CACHED_CELLS:
                oldest = self._cuts.pop(next(iter(self._cuts)))
                if not self.vintages:  # With vintages, the later cuts still use it.
                    oldest._made.clear()  # Its memos refer back to it, so it would wait for the garbage collector.
            cut._cuts.update({earlier: each for earlier, each in self._cuts.items() if earlier < day and self.vintages})
            self._cuts[day] = cut
        return self._cuts[day]

    def through(self, day: int) -> History:
        """The latest values of the dates up to `day`, as if they had no vintages."""
        records = {}
        for name, each in self.records.items():
            kept = each.take(each.day <= day)
            records[name] = replace(kept, known=kept.day)
        cut = replace(self, records=records, vintages=())
        if not len(cut.days):
            raise InputError(f"No whole period ends by {iso(day)}. Choose a date from {iso(self.days[0])} on.")
        return cut
