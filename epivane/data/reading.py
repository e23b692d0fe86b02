"""The one way in."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epivane.data import places
from epivane.data.counts import Counts
from epivane.data.days import to_day
from epivane.data.history import History
from epivane.data.records import Records

EXAMPLES = ("hubei", "france", "senegal")


def read(
    source: Any = None,
    *,
    example: Any = None,
    columns: Any = None,
    where: Any = None,
    locations: Any = None,
    population: Any = None,
    start: Any = None,
    end: Any = None,
    sheet: Any = None,
    day_first: Any = None,
    per: Any = None,
    covariates: Any = None,
) -> Counts:
    """Read a long table."""
    if example:
        source = Path(__file__).parent / "examples" / f"{example}.csv"
    if isinstance(source, list):
        source = source[0]
    if not isinstance(source, pd.DataFrame):
        source = pd.read_parquet(source) if str(source).endswith("parquet") else pd.read_csv(source)
    table = source.rename(columns={"total": "total_cases", "gueri": "total_recovered", "mort": "total_deaths"})
    if "location" not in table:
        table["location"] = "all"

    def days(column: str) -> np.ndarray:
        return pd.to_datetime(table[column]).to_numpy().astype("datetime64[D]").astype(np.int32)

    day = days("date")
    known = days("as_of") if "as_of" in table else day
    place, pool = pd.factorize(table["location"], sort=True)
    step = 7 if len(np.unique(day % 7)) == 1 else 1
    keep = (day >= (to_day(start) if start else -(10**6))) & (day <= (to_day(end) if end else 10**6))
    records = {}
    for signal in ("cases", "deaths", "recovered", "admissions", "active", "hospitalized"):
        header = next((each for each in (f"total_{signal}", signal) if each in table), None)
        if header:
            kind: Any = "level" if signal in ("active", "hospitalized") else "count" if header == signal else "total"
            value = table[header].to_numpy(float)
            every = Records(kind, known, day, place.astype(np.int32), np.full(len(day), -1, np.int32), value)
            records[signal] = every.take(keep & ~np.isnan(value)).compacted()
    vintages = tuple(np.unique(known).tolist()) if "as_of" in table else ()
    history = History(records, tuple(pool), step, 7 if per == "week" else step, int(day.min()) - step, vintages)
    populations, names = {}, {}
    if "population" in table:
        populations = table.groupby("location")["population"].first().astype(float).to_dict()
    if isinstance(population, str | Path) and Path(population).exists():
        sizes = pd.read_csv(population, dtype={"location": str}).set_index("location")
        populations, names = sizes["population"].astype(float).to_dict(), sizes["location_name"].to_dict()
    elif population:
        populations = dict.fromkeys(pool, float(population))
    chosen = places.find(locations, history.places, {}) if locations else history.places
    return Counts(history, chosen, populations, names)
