"""What each period's final value is expected to be, from its own report and from the periods before it.

Dividing a report by its expected share fails where that share is small. So the reports are filtered by a dynamic
Poisson model, with the conjugate gamma update and linear Bayes:

    report ~ Poisson(share · exp(level + weekday + noise − (1 − share) · spread · lag))

`level` follows a damped local linear trend. `lag` is a standard AR(1) process: how much slower than usual reporting is,
on the logit scale. Neighbouring periods share it, so that a slow week is not taken for a fall.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epivane.data.calendars import WEEK

# Each is for a week, or for a period where that is longer.
DAMPING, LAG_CORRELATION, SLOPE_SD = 0.85, 0.5, 0.7
# The variance of the second differences of log counts, beyond Poisson noise: its prior for weeks and days, and floor.
WEEKLY_ROUGHNESS, DAILY_ROUGHNESS, LEAST_ROUGHNESS = 0.08, 0.1, 0.02
# The shares of the weekly roughness that go to the level's and the slope's innovations, and to a week's own noise.
LEVEL_SHARE, SLOPE_SHARE, NOISE_SHARE = 0.12, 0.15, 0.04
WEEKS_LEARNT_FROM, SETTLED_SHARE = 16, 0.7
DIFFUSE_VARIANCE = 4.0


@dataclass(frozen=True)
class Level:
    """By (snapshot, age, place), and NaN before a location's first report.

    `mean` is the period's expected final value, and `variance` that of its log. `awaited` is `mean` times the effect
    of the lag, which the share still to come multiplies.
    """

    mean: np.ndarray
    variance: np.ndarray
    awaited: np.ndarray


def filtered(reports: np.ndarray, share: np.ndarray, spread: np.ndarray, period_days: float) -> Level:
    """`reports` are by (snapshot, age, place). `share` and `spread`, the SD of its logit, are by (age, place)."""
    snapshots, ages, places = reports.shape
    weeks = min(period_days / WEEK, 1)
    weekday, roughness, noise = _habits(np.where(share > SETTLED_SHARE, reports[0] / share, np.nan), weeks < 1)
    damping, persistence = DAMPING**weeks, LAG_CORRELATION**weeks
    # A week's sum averages its days' innovations, which takes a third off their variance.
    roughness = roughness * (1.5 if weeks < 1 else 1)
    step = np.array([[1, 1, 0], [0, damping, 0], [0, 0, persistence]])
    innovation = np.zeros((3, 3, 1, places))
    innovation[0, 0], innovation[1, 1] = LEVEL_SHARE * roughness * weeks, SLOPE_SHARE * roughness * weeks**3
    innovation[2, 2] = 1 - persistence**2
    first = np.diag([DIFFUSE_VARIANCE, (SLOPE_SD * weeks) ** 2, 1.0])[..., None, None]
    both_sides = np.kron(step, step)

    state, covariance = np.zeros((3, snapshots, places)), np.zeros((3, 3, snapshots, places))
    begun = np.zeros((snapshots, places), bool)
    log_mean, variance, log_awaited = np.full((3, *reports.shape), np.nan)
    for age in reversed(range(ages)):
        seen, report, offset = np.isfinite(reports[:, age]), np.nan_to_num(reports[:, age]), weekday[age % len(weekday)]
        state = (step @ state.reshape(3, -1)).reshape(state.shape)
        state[0] = np.where(begun, state[0], np.log((report + 0.5) / share[age]) - offset)
        covariance = (both_sides @ covariance.reshape(9, -1)).reshape(covariance.shape) + innovation
        covariance = np.where(begun, covariance, first)
        begun |= seen

        reported = np.minimum(share[age], 1)
        on_report, on_rest = -(1 - reported) * spread[age], reported * spread[age]
        with_report = covariance[0] + on_report * covariance[2]
        prior = with_report[0] + on_report * with_report[2] + noise
        expected = share[age] * np.exp(state[0] + offset + on_report * state[2])
        gain = seen * np.log((1 + prior * report) / (1 + prior * expected)) / prior
        information = seen * np.sqrt(np.maximum(report, np.minimum(expected, 1) / 4) * expected)
        learnt = information / (1 + prior * information)

        log_mean[:, age] = np.where(begun, state[0] + offset + (with_report[0] + noise) * gain, np.nan)
        variance[:, age] = covariance[0, 0] + noise - (with_report[0] + noise) ** 2 * learnt
        state = state + with_report * gain
        covariance = covariance - with_report * with_report[:, None] * learnt
        log_awaited[:, age] = log_mean[:, age] + on_rest * state[2]
    return Level(np.exp(log_mean), variance, np.exp(log_awaited))


def _habits(settled: np.ndarray, daily: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From (age, place): the log weekday effects by age, the roughness of the weeks, and each period's own noise."""
    periods, places = WEEK if daily else 1, settled.shape[1]
    settled = settled[: WEEKS_LEARNT_FROM * periods]
    weeks = np.pad(settled, ((0, -len(settled) % periods), (0, 0)), constant_values=np.nan).reshape(-1, periods, places)
    sums = weeks.sum(axis=1)
    roughness = np.maximum(_roughness(sums, WEEKLY_ROUGHNESS), LEAST_ROUGHNESS)
    if not daily:
        return np.zeros((1, places)), roughness, NOISE_SHARE * roughness
    whole = np.isfinite(sums)
    totals = np.where(whole[:, None], weeks, 0).sum(axis=0)
    prior = 10 + totals.mean(axis=0) / np.maximum(whole.sum(axis=0), 1)  # One even week, and ten events a day.
    effect = (totals + prior) / (totals.mean(axis=0) + prior)
    adjusted = settled / effect[np.arange(len(settled)) % WEEK]
    return np.log(effect), roughness, np.maximum(_roughness(adjusted, DAILY_ROUGHNESS), LEAST_ROUGHNESS / 2) / 6


def _roughness(values: np.ndarray, prior: float, prior_periods: int = 8) -> np.ndarray:
    """Each location's, shrunk to the pool's, and that to `prior`. Small counts weigh less, and jumps are capped."""
    squares = np.diff(np.log(values + 0.5), 2, axis=0) ** 2
    size = np.nan_to_num(values[2:] + values[1:-1] + values[:-2]) / 3
    excess, weight = np.nan_to_num(np.minimum(squares - 6 / (size + 1), 2)), np.minimum(size / 50, 1)
    pool = ((excess * weight).sum() + prior_periods * prior) / (weight.sum() + prior_periods)
    return ((excess * weight).sum(axis=0) + prior_periods * pool) / (weight.sum(axis=0) + prior_periods)
