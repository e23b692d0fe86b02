"""The chain ladder: the share of a period's final value that is still to be added, and withdrawn, at each age.

It is written with reverse-time hazards: the share of a value that its latest revision added, or took away. Unlike
development factors, these are defined where the value was 0. A hazard is the pool's for its age, times factors for the
weekday, the location and the latest weeks. Each factor is observed over expected revisions, shrunk toward 1 as in
Poisson-gamma credibility, so a small location borrows from the pool.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from epivane.data.calendars import WEEK
from epivane.nowcasting.triangle import Triangle

LEAST_SHARE, MOST_FALL = 1e-3, 0.9
HALF_LIFE_DAYS, RECENT_HALF_LIFE_DAYS = 56, 21
# Revisions come in batches, so a value above this tells little more of the hazard than one of this size.
SATURATION = 80
# A factor is trusted half way once this many revised events were expected.
PRIOR_EVENTS = 8
# One vintage counts for no more than this many times a location's upper-quartile revision, and a few events.
OUTLIER_RATIO, OUTLIER_EVENTS, FEWEST_FOR_OUTLIERS = 4, 10, 3
YOUNG_DAYS = 14
_BAND_DAYS = (3, 7, 14, 28, 56)


@dataclass(frozen=True)
class Development:
    """Shares of the final value, by (age, place). `events` is the evidence for each, by (up or down, age)."""

    up: np.ndarray
    down: np.ndarray
    events: np.ndarray

    @property
    def share(self) -> np.ndarray:
        """The reported value over the final one."""
        return np.maximum(1 - self.up + self.down, LEAST_SHARE)


def from_delay(mean: float, sd: float, ages: np.ndarray, spans: np.ndarray, places: int) -> Development:
    """For a gamma delay, rounded to days. Each period ended `ages` days ago, and its events fell on `spans` days."""
    waited = np.arange(ages.max() + spans.max()) + 0.5
    reported = gammainc((mean / sd) ** 2, waited * mean / sd**2) if mean and sd else waited > mean
    sums = np.append(0, np.cumsum(reported))
    missing = np.clip(1 - (sums[ages + spans] - sums[ages]) / spans, 0, 1)
    up = np.repeat(missing[:, None], places, axis=1)
    return Development(up, np.zeros_like(up), np.full((2, len(ages)), np.inf))


def chain_ladder(triangle: Triangle) -> Development:
    before, after = triangle.revisions()
    change, base = np.nan_to_num(after - before), np.nan_to_num(np.maximum(before, after))
    weight = 1 / (1 + base / SATURATION)
    change, base = change * weight, base * weight
    rise, rises_seen = _hazards(triangle, np.maximum(change, 0), base)
    fall, falls_seen = _hazards(triangle, np.maximum(-change, 0), base)
    # A fall in a young record may be a single correction, and there is no other vintage to show it up as an outlier.
    vintages = np.isfinite(before).any(axis=(1, 2)).sum()
    fall = np.minimum(fall, MOST_FALL) * np.interp(vintages, [1, FEWEST_FOR_OUTLIERS], [0, 1])

    weekdays, ages, places = rise.shape
    stride, tomorrow = triangle.stride, np.arange(weekdays) - 1
    up, down = np.zeros((2, weekdays, ages + stride, places))
    evidence = np.zeros((2, ages + stride))
    for age in reversed(range(ages)):
        later_up, later_down = up[tomorrow, age + stride], down[tomorrow, age + stride]
        later_share = 1 - later_up + later_down
        # A fall is a share of the value before it.
        earlier_share = later_share / (1 - fall[tomorrow, age])
        up[:, age] = later_up + earlier_share * rise[tomorrow, age]
        down[:, age] = later_down + earlier_share * fall[tomorrow, age]
        evidence[:, age] = evidence[:, age + stride] + (rises_seen[age], falls_seen[age])
    return Development(up[0], down[0], evidence)


def _hazards(triangle: Triangle, revised: np.ndarray, base: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hazards by (weekday, age, place), with weekdays counted back from the cutoff's; and the events by age."""
    snapshots, ages, places = revised.shape
    weekdays, spacing = triangle.snapshots_a_week, triangle.stride * triangle.period_days
    # With monthly vintages, every length of time here is as many months as it would be weeks.
    slowness = max(spacing / WEEK, 1)
    age_days, days_ago = np.arange(ages) * triangle.period_days / slowness, np.arange(snapshots) * spacing / slowness
    narrow, broad = _age_groups(age_days), np.eye(len(_BAND_DAYS) + 1)[np.searchsorted(_BAND_DAYS, age_days, "right")]
    on_weekday = np.eye(weekdays)[:, np.arange(snapshots) % weekdays]

    def pooled(seen: np.ndarray, exposed: np.ndarray) -> np.ndarray:
        return narrow @ (seen.sum(axis=(0, 2)) @ narrow / np.maximum(exposed.sum(axis=(0, 2)) @ narrow, 1e-9))

    def weighted(half_life: float) -> tuple[np.ndarray, np.ndarray, float]:
        weights = on_weekday * 0.5 ** (days_ago / half_life)
        return np.tensordot(weights, revised, 1), np.tensordot(weights, base, 1), weights.sum() / weekdays

    revised = _without_outliers(revised, base, pooled(revised, base), age_days < YOUNG_DAYS, weekdays)
    seen, exposed, weeks = weighted(HALF_LIFE_DAYS)
    hazard = np.broadcast_to(pooled(seen, exposed)[:, None], seen.shape)
    # Each factor: the axes that it is shared along, its groups of ages, and its prior's events and vintages.
    factors: list[tuple[tuple[int, ...], np.ndarray | None, float, float]]
    factors = [((0,), np.eye(2)[1 * (age_days < YOUNG_DAYS)], 0.5, 0.25), ((0,), broad, 1.0, 1.0)]
    if weekdays > 1:
        by_place = [((1,), None, 1.0, 1.0)] * (places > 1)
        factors = [((1, 2), None, 1.0, 0.25), ((2,), narrow, 6.0, 1.0), *factors, *by_place]
    for axes, groups, events, vintages in factors:
        hazard = hazard * _credible(seen, hazard * exposed, axes, groups, events, vintages / weeks)
    recent, recently_exposed, weeks = weighted(RECENT_HALF_LIFE_DAYS)
    hazard = hazard * _credible(recent, hazard * recently_exposed, (0,), broad, 2, 2 / weeks)
    return np.minimum(hazard, 1 - LEAST_SHARE), seen.sum(axis=(0, 2))


def _credible(
    seen: np.ndarray, due: np.ndarray, axes: tuple[int, ...], groups: np.ndarray | None, events: float, share: float
) -> np.ndarray:
    """Observed over expected, with a prior of `events` times PRIOR_EVENTS and `share` of the expected added to both."""
    seen, due = seen.sum(axes, keepdims=True), due.sum(axes, keepdims=True)
    if groups is not None:
        seen, due = groups @ (groups.T @ seen), groups @ (groups.T @ due)
    prior = events * PRIOR_EVENTS + share * due
    return (seen + prior) / (due + prior)


def _age_groups(age_days: np.ndarray) -> np.ndarray:
    """An indicator matrix. Young ages stand alone, and older ones are in groups that widen by a quarter."""
    widening = np.floor(np.log(np.maximum(age_days, 1)) / np.log(1.25))
    group = np.unique(np.where(age_days < YOUNG_DAYS, -1 - age_days, widening), return_inverse=True)[1]
    return np.eye(group.max() + 1)[group]


def _without_outliers(
    revised: np.ndarray, base: np.ndarray, hazard: np.ndarray, young: np.ndarray, together: int
) -> np.ndarray:
    """Winsorise each location's vintages, so that a restatement or a faulty file is not expected again.

    Daily vintages are judged a week `together`, since one weekday may bring all the revisions.
    """
    revised, starts = revised.copy(), np.arange(0, len(revised), together)
    for ages in (young, ~young):
        seen, due = revised[:, ages].sum(axis=1), np.einsum("kap,a->kp", base[:, ages], hazard[ages])
        seen, due = np.add.reduceat(seen, starts), np.add.reduceat(due, starts)
        ratios = np.sort(seen / np.where(due > 0, due, np.nan), axis=0)
        vintages = np.isfinite(ratios).sum(axis=0)
        quartile = np.nan_to_num(np.take_along_axis(ratios, (0.75 * (vintages - 1)).astype(int)[None], axis=0))
        of_pool = np.quantile(ratios[np.isfinite(ratios)], 0.75) if vintages.any() else 0
        most = OUTLIER_RATIO * np.where(vintages >= FEWEST_FOR_OUTLIERS, quartile, of_pool) * due + OUTLIER_EVENTS
        kept = most / np.maximum(seen, most)
        revised[:, ages] *= kept[np.arange(len(revised)) // together, None]
    return revised
