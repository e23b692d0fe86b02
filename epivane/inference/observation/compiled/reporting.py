"""From the solver's output to the reports expected on each day, and the adjoint of that."""

import math
from typing import Any

import numpy as np

from epivane.data.calendars import WEEK
from epivane.inference.jit import inner
from epivane.inference.problem.definition import FORTNIGHT

# A signal's work rows: the true count, the three stages of its delay, its share, and the expected report.
TRUE, ARRIVED, SHARE, REPORTED, ROWS = 0, 3, 4, 5, 6

# Helmert contrasts: an orthonormal basis of the weekday effects that add up to zero.
CONTRASTS = np.array(
    [[((day < k) - k * (day == k)) / math.sqrt(k * (k + 1)) for k in range(1, WEEK)] for day in range(WEEK)]
)


@inner
def weekday_factors(first: int, quantities: np.ndarray, factors: np.ndarray) -> None:
    total = 0.0
    for day in range(WEEK):
        effect = 0.0
        if first >= 0:
            for k in range(WEEK - 1):
                effect += CONTRASTS[day, k] * quantities[first + k]
        factors[day] = math.exp(effect)
        total += factors[day]
    for day in range(WEEK):
        factors[day] *= WEEK / total


@inner
def _incubate(quantities: np.ndarray, first: int, lags: int, work: np.ndarray) -> None:
    """Infections to onsets, by a convolution in place. Before the first day, infections are as on that day."""
    for day in range(work.shape[1] - 1, 0, -1):
        total = work[TRUE, 0]
        for lag in range(min(lags, day)):
            total += quantities[first + lag] * (work[TRUE, day - lag] - work[TRUE, 0])
        work[TRUE, day] = total


@inner
def _incubate_adjoint(quantities: np.ndarray, first: int, lags: int, bar: np.ndarray) -> None:
    for day in range(1, bar.size):
        total = 0.0
        for lag in range(min(lags, bar.size - day)):
            total += quantities[first + lag] * bar[day + lag]
        bar[0] += bar[day] - total
        bar[day] = total


@inner
def report(
    tables: Any, signal: Any, quantities: np.ndarray, out: np.ndarray, work: np.ndarray, factors: np.ndarray
) -> None:
    """reported[t] = weekday[t] * share[t] * sum over d of P(delay = d) * true[t - d].

    The delay is negative binomial: the sum of three geometric stages. Before the first day, the true count is taken as
    constant, at `backlog` times the first day's.
    """
    header = tables.header
    days = header.days
    for day in range(days):
        work[TRUE, day] = 0.0
    for i in range(signal.first_column, signal.last_column):
        column = tables.columns[i]
        for day in range(days):
            work[TRUE, day] += out[day + 1, column]

    if signal.lags:
        _incubate(quantities, signal.incubation, signal.lags, work)

    source = TRUE
    if signal.delay >= 0:
        source = ARRIVED
        leave = 3 / (3 + quantities[signal.delay])
        first = second = third = quantities[signal.backlog] * work[TRUE, 0]
        for day in range(days):
            work[1, day] = first = (1 - leave) * first + leave * work[TRUE, day]
            work[2, day] = second = (1 - leave) * second + leave * first
            work[ARRIVED, day] = third = (1 - leave) * third + leave * second

    share = quantities[signal.share]
    if signal.drift >= 0:
        share *= math.exp(quantities[signal.drift] * header.lead / FORTNIGHT)
        growth = math.exp(quantities[signal.drift] / FORTNIGHT)
        for day in range(days):
            if (day + header.lead) % FORTNIGHT == 0:
                growth = math.exp(quantities[signal.drift + (day + header.lead) // FORTNIGHT] / FORTNIGHT)
            work[SHARE, day] = share = share * growth
    else:
        for day in range(days):
            work[SHARE, day] = share
    for day in range(days):
        work[REPORTED, day] = work[source, day] * work[SHARE, day]

    if signal.weekday >= 0:
        weekday_factors(signal.weekday, quantities, factors)
        weekday = header.first_weekday
        for day in range(days):
            work[REPORTED, day] *= factors[weekday]
            weekday = weekday + 1 if weekday < WEEK - 1 else 0


@inner
def report_adjoint(
    tables: Any,
    signal: Any,
    quantities: np.ndarray,
    work: np.ndarray,
    factors: np.ndarray,
    bar: np.ndarray,
    out_bar: np.ndarray,
    quantities_bar: np.ndarray,
) -> None:
    """Add to `out_bar` and `quantities_bar`, given the adjoint of the reports in `bar`, which is overwritten."""
    header = tables.header
    days = header.days
    later = 0.0
    for day in range(days - 1, -1, -1):
        later += bar[day] * work[REPORTED, day]
        if signal.drift >= 0:
            quantities_bar[signal.drift + (day + header.lead) // FORTNIGHT] += later / FORTNIGHT
    if signal.drift >= 0:
        quantities_bar[signal.drift] += later * header.lead / FORTNIGHT
    quantities_bar[signal.share] += later / quantities[signal.share]

    if signal.weekday >= 0:
        for offset in range(WEEK):
            weekday = (header.first_weekday + offset) % WEEK
            effect_bar = -later * factors[weekday] / WEEK
            for day in range(offset, days, WEEK):
                effect_bar += bar[day] * work[REPORTED, day]
                bar[day] *= factors[weekday]
            for k in range(WEEK - 1):
                quantities_bar[signal.weekday + k] += effect_bar * CONTRASTS[weekday, k]
    for day in range(days):
        bar[day] *= work[SHARE, day]

    if signal.delay >= 0:
        leave = 3 / (3 + quantities[signal.delay])
        history = quantities[signal.backlog] * work[TRUE, 0]
        first = second = third = leave_bar = 0.0
        for day in range(days - 1, -1, -1):
            third = (1 - leave) * third + bar[day]
            second = (1 - leave) * second + leave * third
            first = (1 - leave) * first + leave * second
            bar[day] = leave * first
            leave_bar += third * (work[2, day] - (work[ARRIVED, day - 1] if day else history))
            leave_bar += second * (work[1, day] - (work[2, day - 1] if day else history))
            leave_bar += first * (work[TRUE, day] - (work[1, day - 1] if day else history))
        history_bar = (1 - leave) * (first + second + third)
        bar[0] += history_bar * quantities[signal.backlog]
        quantities_bar[signal.backlog] += history_bar * work[TRUE, 0]
        quantities_bar[signal.delay] -= leave_bar * leave * leave / 3

    if signal.lags:
        _incubate_adjoint(quantities, signal.incubation, signal.lags, bar)
    for i in range(signal.first_column, signal.last_column):
        column = tables.columns[i]
        for day in range(days):
            out_bar[day + 1, column] += bar[day]
