"""With very many locations, the slow forecasters that weigh little in the ensemble are tried on a sample of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epivane.data import Counts
from epivane.data.notes import some

MOST_WITHOUT_SAMPLE, SAMPLE_SIZE = 100, 12
# The final fits of the first give R(t), so it makes its final forecast everywhere.
DESCRIBING, SLOW = "compartmental", ("compartmental", "prophet")


@dataclass(frozen=True)
class Sample:
    """`forecasters` are backtested in `locations` alone, and are members of the ensemble only there."""

    forecasters: tuple[str, ...] = ()
    locations: tuple[str, ...] = ()

    @classmethod
    def choose(cls, counts: Counts, names: Sequence[str], total: str | None) -> "Sample":
        """Evenly spread from the least populous to the most, or by name. No count has a say, so none can leak."""
        places = sorted((counts.populations.get(place, 0), place) for place in counts.locations if place != total)
        slow = tuple(name for name in names if _kind(name) in SLOW)
        if len(places) <= MOST_WITHOUT_SAMPLE or not slow:
            return cls()
        return cls(slow, tuple(places[i][1] for i in np.linspace(0, len(places) - 1, SAMPLE_SIZE).round().astype(int)))

    @classmethod
    def of_run(cls, run: Mapping[str, Any]) -> "Sample":
        return cls(**{name: tuple(x) for name, x in (run.get("settings", {}).get("sample") or {}).items()})

    def __bool__(self) -> bool:
        return bool(self.forecasters)

    def where(self, forecaster: str, everywhere: tuple[str, ...], *, final: bool) -> tuple[str, ...]:
        """The locations in which a forecaster runs."""
        is_sampled = forecaster in self.forecasters and not (final and _kind(forecaster) == DESCRIBING)
        return self.locations if is_sampled else everywhere

    def is_backtested(self, table: pd.DataFrame) -> pd.Series:
        """False for the sampled forecasters' rows for other locations."""
        return ~table.forecaster.isin(self.forecasters) | table.location.isin(self.locations)

    def everywhere(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of the forecasters that ran in all locations, which can be compared on them."""
        return table[~table.forecaster.isin(self.forecasters)] if self else table

    def within(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of the sample's locations, on which all forecasters can be compared."""
        return table[table.location.isin(self.locations)]

    @property
    def notes(self) -> list[str]:
        note = (
            f"With over {MOST_WITHOUT_SAMPLE} locations, the slow forecasters ({some(self.forecasters)}) are "
            f"backtested, and are part of the ensemble, only in a sample of {len(self.locations)}. sample_scores.csv "
            "compares all the forecasters there. To run them everywhere, name the forecasters with --forecasters."
        )
        return [note] if self else []


def _kind(name: str) -> str:
    return name.partition("-")[0]
