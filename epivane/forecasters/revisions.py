"""How far the newest periods will be revised, judged by what happened to earlier vintages."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epivane.forecasters.series import Series, each_series

if TYPE_CHECKING:
    from epivane.data import Counts

VINTAGES_USED = 6
REVISED_DAYS = 14
# A location's own record counts as much as the pool's after this many vintages.
POOL_WEIGHT = 3


def completion_factors(past: Counts, signals: Sequence[str]) -> dict[str, pd.DataFrame]:
    """For each signal, what to multiply its newest periods by: rows run up to `past.end`, columns are `past.pool`.

    It is empty without earlier vintages. Medians keep a single large correction from being expected again.
    """
    earlier = [past.known_at(vintage) for vintage in past.vintages[-VINTAGES_USED - 1 : -1]]
    periods = REVISED_DAYS // past.period
    factors = {}
    for signal in set(signals) & set(past.signals):
        now = past.panel(signal)
        firsts = [then.panel(signal).iloc[-periods:] for then in earlier if signal in then.signals]
        firsts = [first.reindex(columns=now.columns) for first in firsts if len(first) == periods]
        if len(firsts) < 2:
            continue
        first = np.stack([first.to_numpy(float) for first in firsts])
        final = np.stack([now.reindex(first.index).to_numpy(float) for first in firsts])
        revisions = np.nan_to_num(np.log1p(final) - np.log1p(first))
        own = np.median(revisions, axis=0)
        trust = len(firsts) / (len(firsts) + POOL_WEIGHT)
        expected = trust * own + (1 - trust) * own.mean(axis=1, keepdims=True)
        factors[signal] = pd.DataFrame(np.exp(expected), index=now.index[-periods:], columns=now.columns)
    return factors


def complete(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """`values` (periods first) with the newest scaled by `factors`."""
    newest = min(len(values), len(factors))
    return np.concatenate([values[:-newest], values[-newest:] * factors[-newest:]])


def completed_series(past: Counts, signals: Sequence[str]) -> Iterator[Series]:
    """`each_series`, with the newest smooth values raised to what they are expected to become."""
    factors = completion_factors(past, signals)
    for series in each_series(past, signals):
        if series.signal in factors:
            series = replace(series, smooth=complete(series.smooth, factors[series.signal][series.location].to_numpy()))
        yield series
