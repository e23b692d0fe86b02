"""The reporting triangle: each recent period's value at the cutoff, and at regular snapshots before it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epivane.data.calendars import WEEK
from epivane.data.records import Records

LONGEST_DELAY_DAYS = 182
RECORD_DAYS = 182
FEWEST_AGES, FEWEST_SNAPSHOTS = 18, 18
# For thousands of locations the record is shortened to this many cells: the pool makes up for it.
MOST_CELLS = 3_000_000
FAULT_RATIO = 1.2


@dataclass(frozen=True)
class Triangle:
    """`values[k, a, place]` is what snapshot k held for the period `a` periods older than its newest; NaN for nothing.

    Snapshot 0 is the cutoff, and each is `stride` periods before the last. So a period of age `a` in snapshot k + 1
    has the age `a + stride` in snapshot k. Values are in multiples of `unit`, which is 1 for whole numbers.
    """

    values: np.ndarray
    unit: np.ndarray
    stride: int
    period_days: float

    @property
    def by_weekday(self) -> bool:
        return self.period_days == 1 and self.stride == 1

    @property
    def snapshots_a_week(self) -> int:
        return WEEK if self.by_weekday else 1

    def revisions(self) -> tuple[np.ndarray, np.ndarray]:
        """The values before and after each revision, by (k, age before, place). NaN in both if either is missing."""
        before, after = self.values[1:, : -self.stride], self.values[:-1, self.stride :]
        missing = np.isnan(before + after)
        return np.where(missing, np.nan, before), np.where(missing, np.nan, after)


def triangle_of(records: Records, days: np.ndarray, places: int, vintages: np.ndarray, period_days: int) -> Triangle:
    """`days` are the ends of the input's periods, and `vintages` the days of publication, if there are any."""
    stride = _stride(vintages, period_days)
    ages = min(max(int(LONGEST_DELAY_DAYS / period_days), FEWEST_AGES), len(days)) + stride
    most = min(max(int(RECORD_DAYS / period_days / stride), FEWEST_SNAPSHOTS), MOST_CELLS // (ages * places))
    newest = np.arange(len(days) - 1, -1, -stride)[: max(most, 3 * WEEK // stride) + 1 if len(vintages) else 1]
    moments, fresh = _snapshots(vintages, days[-1] - days[newest], stride * period_days)

    first = newest[-1] - ages  # One row more than is kept, from which a running total rises.
    rows = np.searchsorted(days, records.day)
    inside = (rows >= first) & (rows < len(days))
    kept, rows = records.take(inside), rows[inside] - first
    # A count that covers several periods is none's own value.
    value = np.where((kept.value < 0) | (kept.span == 0) | (kept.span > 1.5 * period_days), np.nan, kept.value)
    order = np.argsort(kept.known, kind="stable")
    published = np.split(order, np.searchsorted(kept.known[order], moments[::-1], side="right"))
    known, values = np.full((len(days) - first, places), np.nan), np.full((len(newest), ages, places), np.nan)
    for k, new in zip(range(len(newest) - 1, -1, -1), published, strict=False):
        known[rows[new], kept.place[new]] = value[new]
        if fresh[k]:
            window = known[newest[k] - first - ages : newest[k] - first + 1]
            values[k] = (np.diff(window, axis=0) if records.kind == "total" else window[1:])[::-1]
    values[values < 0] = np.nan
    unit = _unit(values[0])
    return Triangle(_without_faulty(values / unit, stride), unit, stride, period_days)


def _without_faulty(values: np.ndarray, stride: int) -> np.ndarray:
    """Leave out a location's vintage if most of its values jumped, and the next vintage put them back."""
    before, during = values[2:, : -2 * stride], values[1:-1, stride:-stride]
    after = values[:-2, 2 * stride :]
    low, high = np.minimum(before, after), np.maximum(before, after)
    jumped = (during < low / FAULT_RATIO) | (during > high * FAULT_RATIO)
    snapshot, place = np.nonzero(2 * jumped.sum(axis=1) > (high > 0).sum(axis=1) + 1)
    values[snapshot + 1, :, place] = np.nan
    return values


def _stride(vintages: np.ndarray, period_days: float) -> int:
    """The usual number of periods between vintages. Daily data published twice a week are taken day by day."""
    gaps = np.diff(vintages[-13:])
    periods = max(round(np.median(gaps) / period_days), 1) if len(gaps) else 1
    return periods if period_days > 1 else 1 if periods < 6 else WEEK * round(periods / WEEK)


def _snapshots(vintages: np.ndarray, days_back: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """The vintage that stands for each snapshot, and whether it is near enough to do so."""
    if not len(vintages):
        return np.array([np.iinfo(np.int32).max]), np.array([True])
    wanted = vintages[-1] - days_back
    later = np.searchsorted(vintages, wanted)
    after, before = vintages[later], vintages[np.maximum(later - 1, 0)]
    if spacing == 1:  # A day without a vintage is a day without revisions, unless publication paused.
        return wanted, (wanted >= vintages[0]) & ((after == wanted) | (after - before <= WEEK))
    nearest = np.where(after - wanted <= np.abs(wanted - before), after, before)
    return nearest, np.abs(nearest - wanted) < spacing / 2


def _unit(latest: np.ndarray) -> np.ndarray:
    """The last decimal place that is published. Rates are then treated as overdispersed counts of that unit."""
    values = np.nan_to_num(latest)
    if (values % 1 == 0).all():
        return np.ones(values.shape[1])
    places = next((n for n in range(1, 7) if np.allclose(values, values.round(n), rtol=1e-9, atol=0)), 300)
    typical = values.sum(axis=0) / np.maximum((values > 0).sum(axis=0), 1)
    return np.maximum(10.0**-places, 10 ** np.floor(np.log10(np.where(typical > 0, typical, 1)) - 3))
