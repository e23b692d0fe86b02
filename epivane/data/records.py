"""One signal's values exactly as they were published, each with the day on which it became known."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

Kind = Literal["count", "total", "level", "covariate"]
ARRAYS = ("known", "day", "place", "span", "value")


@dataclass(frozen=True, eq=False)
class Records:
    """Parallel arrays in order of `known`. A later record of the same day and place replaces the earlier one.

    `span` is the number of days that a count covers where the input says so, 0 where it says that this is unknown,
    and -1 where it does not say.
    """

    kind: Kind
    known: np.ndarray
    day: np.ndarray
    place: np.ndarray
    span: np.ndarray
    value: np.ndarray

    def __len__(self) -> int:
        return len(self.value)

    def take(self, rows: np.ndarray) -> Records:
        return replace(self, **{name: getattr(self, name)[rows] for name in ARRAYS})

    def compacted(self) -> Records:
        """In order, and without the records that only repeat an earlier vintage."""
        ordered = self.take(np.lexsort((self.known, self.day, self.place)))
        repeats = np.ones(len(self), bool)
        repeats[:1] = False
        for array in (ordered.place, ordered.day, ordered.span, ordered.value):
            repeats[1:] &= array[1:] == array[:-1]
        kept = np.flatnonzero(~repeats)
        return ordered.take(kept[np.argsort(ordered.known[kept], kind="stable")])

    def on_grid(self, days: np.ndarray, step: int, places: int) -> tuple[np.ndarray, np.ndarray]:
        """The latest value and span at each of `days` and each place; NaN where nothing was published."""
        inside = self.take((self.day >= days[0]) & (self.day <= days[-1]))
        cells = (inside.day - days[0]) // step * places + inside.place
        latest = np.full(len(days) * places, -1)
        np.maximum.at(latest, cells, np.arange(len(inside)))
        latest = latest.reshape(len(days), places)
        return np.append(inside.value, np.nan)[latest], np.append(inside.span, np.int32(-1))[latest]
