"""How far the newest periods will be revised, judged by what happened to earlier vintages."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epivane.forecasters.series import WEEK, Series, each_series

if TYPE_CHECKING:
    from epivane.data import Counts

VINTAGES_USED = 6
REVISED_DAYS = 14
# A location's own record counts as much as the pool's after this many vintages.
POOL_WEIGHT = 3


@dataclass(frozen=True)
class Revision:
    """What to multiply the newest periods by, shaped (periods, pool), and the log error left in the newest week."""

    factors: np.ndarray
    error: np.ndarray


def expected_revisions(past: Counts, signals: Sequence[str], *, smooth: bool) -> dict[str, Revision]:
    """For each signal with two earlier vintages or more. Medians keep one large correction from being expected."""
    earlier = [past.known_at(vintage) for vintage in _a_week_apart(past.vintages)]
    periods = REVISED_DAYS // past.period
    revisions = {}
    for signal in set(signals) & set(past.signals):
        firsts = [then.panel(signal, smooth=smooth).iloc[-periods:] for then in earlier]
        firsts = [first for first in firsts if len(first) == periods]
        if len(firsts) < 2:
            continue
        now = past.panel(signal, smooth=smooth)
        changes = np.nan_to_num([np.log1p(now.reindex(first.index)) - np.log1p(first) for first in firsts])
        expected = _toward_pool(np.median(changes, axis=0), len(firsts))
        misses = np.abs((changes - expected)[:, -WEEK // past.period :].mean(axis=1))
        revisions[signal] = Revision(np.exp(expected), _toward_pool(np.minimum(misses, 0.5).mean(axis=0), len(firsts)))
    return revisions


def complete(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """`values` (periods first) with the newest scaled by `factors`."""
    newest = min(len(values), len(factors))
    return np.concatenate([values[:-newest], values[-newest:] * factors[-newest:]])


def completed_series(past: Counts, signals: Sequence[str]) -> Iterator[Series]:
    """`each_series`, with the newest smooth values raised to what they are expected to become."""
    revisions = expected_revisions(past, signals, smooth=True)
    for series in each_series(past, signals):
        if revision := revisions.get(series.signal):
            factors = revision.factors[:, past.pool.index(series.location)]
            series = replace(series, smooth=complete(series.smooth, factors))
        yield series


def _a_week_apart(vintages: Sequence[pd.Timestamp]) -> list[pd.Timestamp]:
    """Earlier vintages, newest first. Yesterday's has had no time to be revised."""
    chosen = list(vintages[-1:])
    for vintage in reversed(vintages):
        if (chosen[-1] - vintage).days >= WEEK - 2:
            chosen.append(vintage)
    return chosen[1 : VINTAGES_USED + 1]


def _toward_pool(own: np.ndarray, vintages: int) -> np.ndarray:
    """Shrink toward the pool's mean, but not past twice the location's own: one that never revises will not start."""
    trust = vintages / (vintages + POOL_WEIGHT)
    shrunk = trust * own + (1 - trust) * own.mean(axis=-1, keepdims=True)
    return np.clip(shrunk, -2 * np.abs(own), 2 * np.abs(own))
