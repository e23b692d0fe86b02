"""Dates as whole days since 1970, which is how the data layer holds them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

SATURDAY = 5


def to_day(date: Any) -> int:
    return int(pd.Timestamp(date).to_datetime64().astype("datetime64[D]").astype(np.int64))


def to_timestamp(day: int) -> pd.Timestamp:
    return pd.Timestamp(int(day), unit="D").as_unit("ns")


def to_dates(days: np.ndarray) -> np.ndarray:
    return np.asarray(days).astype("datetime64[D]").astype("datetime64[ns]")


def iso(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


def weekday(day: Any) -> Any:
    """Monday is 0."""
    return (day + 3) % 7
