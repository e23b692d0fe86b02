"""The likelihood of any model: its solve, called by address, then reporting, then negative binomial noise.

`kernels` holds the addresses of a model's start, solve, adjoint and start_adjoint.
"""

import math
from typing import Any

import numpy as np

from epivane.data.calendars import WEEK
from epivane.inference.jit import call, entry, inner
from epivane.inference.observation.compiled.layout import unpack
from epivane.inference.observation.compiled.reporting import REPORTED, ROWS, report, report_adjoint
from epivane.inference.observation.noise import LEAST_DISPERSION, LEAST_MEAN


@inner
def log_gamma(z: float) -> tuple[float, float]:
    """The log of the gamma function, less log(2 pi) / 2, and its derivative: Stirling's series from one logarithm."""
    value = slope = 0.0
    if z < 6:
        # z (z + 1) ... (z + 5), in terms of the product of the outer two.
        outer = z * (z + 5)
        product = outer * (outer + 4) * (outer + 6)
        value = -math.log(product)
        slope = -(2 * z + 5) * (outer * (3 * outer + 20) + 24) / product
        z += 6
    log, w = math.log(z), 1 / z
    s = w * w
    value += (z - 0.5) * log - z + w * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188))))
    slope += log - 0.5 * w - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return value, slope


@inner
def _gather(tables: Any, values: np.ndarray, quantities: np.ndarray) -> None:
    for i in range(values.size):
        quantities[i] = values[i]
    for i in range(tables.constants.size):
        quantities[values.size + i] = tables.constants[i]


@inner
def _solve(kernels: Any, tables: Any, quantities: Any, theta: Any, daily: Any, start: Any, out: Any, tape: Any) -> None:
    header = tables.header
    for i in range(theta.size):
        theta[i] = quantities[tables.theta[i]]
    for walk in range(header.walks):
        step, level, multiplier = tables.walks[walk], 0.0, 1.0
        change = WEEK - header.lead % WEEK if step >= 0 else -1
        for day in range(header.days):
            if day == change:
                level += quantities[step]
                multiplier, step, change = math.exp(level), step + 1, change + WEEK
            daily[walk, day] = multiplier
    for row in range(header.covariates):
        for day in range(header.days):
            daily[header.walks + row, day] = tables.covariates[row, day]
    call(kernels[0], (theta, start))
    call(kernels[1], (start, theta, daily, tables.first_day, header.steps, out, tape))


@inner
def _mean(tables: Any, i: int, work: np.ndarray) -> float:
    period, total = tables.periods[i], 0.0
    for day in range(period.end - period.span, period.end):
        total += work[REPORTED, day]
    return total * tables.weights[i].completeness + LEAST_MEAN


@inner
def _mean_adjoint(tables: Any, i: int, mean_bar: float, bar: np.ndarray) -> None:
    period = tables.periods[i]
    for day in range(period.end - period.span, period.end):
        bar[day] += mean_bar * tables.weights[i].completeness


@entry
def means(
    kernels: np.ndarray, integers: np.ndarray, numbers: np.ndarray, values: np.ndarray, found: np.ndarray
) -> None:
    """Each observation's mean, for each row of values."""
    tables = unpack(integers, numbers)
    header = tables.header
    quantities = np.empty(values.shape[1] + tables.constants.size)
    theta, start, factors = np.empty(header.theta), np.empty(header.compartments), np.empty(WEEK)
    daily, work = np.empty((header.walks + header.covariates, header.days)), np.empty((ROWS, header.days))
    out, tape = np.empty((header.days + 1, header.width)), np.empty((1, header.tape_width))
    for row in range(values.shape[0]):
        _gather(tables, values[row], quantities)
        _solve(kernels, tables, quantities, theta, daily, start, out, tape)
        for s in range(header.signals):
            signal = tables.signals[s]
            report(tables, signal, quantities, out, work, factors)
            for i in range(signal.first, signal.last):
                found[row, i] = _mean(tables, i, work)


@entry
def reports(integers: np.ndarray, numbers: np.ndarray, values: np.ndarray, out: np.ndarray, found: np.ndarray) -> None:
    """Each signal's expected report on each day, (signals, rows, days), from solves that the caller has made."""
    tables = unpack(integers, numbers)
    header = tables.header
    quantities = np.empty(values.shape[1] + tables.constants.size)
    work, factors = np.empty((ROWS, header.days)), np.empty(WEEK)
    for row in range(values.shape[0]):
        _gather(tables, values[row], quantities)
        for s in range(header.signals):
            report(tables, tables.signals[s], quantities, out[row], work, factors)
            for day in range(header.days):
                found[s, row, day] = work[REPORTED, day]


@inner
def _compare(tables: Any, signal: Any, noise: float, observed: Any, work: Any, bar: Any) -> tuple[float, float]:
    """One signal's log likelihood and its slope in the noise; `bar` gets its slope in each day's report."""
    total = noise_bar = size = base = base_slope = 0.0
    last_alpha = -1.0
    for i in range(signal.first, signal.last):
        weights, count, mean = tables.weights[i], observed[i], _mean(tables, i, work)
        alpha = noise * noise * weights.noise_weight + weights.doubt
        if alpha == 0:
            total += count * math.log(mean) - mean
            mean_bar = count / mean - 1
        else:
            if alpha != last_alpha:
                last_alpha, size = alpha, 1 / (alpha + LEAST_DISPERSION)
                base, base_slope = log_gamma(size)
            inverse = 1 / (mean + size)
            log_miss = math.log(size * inverse)
            total += size * log_miss
            size_bar = log_miss + (mean - count) * inverse
            if count > 0:
                value, slope = log_gamma(count + size)
                total += value - base + count * math.log(mean * inverse)
                size_bar += slope - base_slope
            noise_bar -= 2 * size_bar * size * size * noise * weights.noise_weight
            mean_bar = (count - mean) * size * inverse / mean
        if not mean > 0:
            total = -np.inf
        _mean_adjoint(tables, i, mean_bar, bar)
    return total, noise_bar


@entry
def log_likelihood(
    kernels: np.ndarray,
    integers: np.ndarray,
    numbers: np.ndarray,
    observed: np.ndarray,
    values: np.ndarray,
    found: np.ndarray,
    of_means: bool,
) -> None:
    """Fill `found` with the gradient in the values, and last the log likelihood, less the sum of log(count!).

    With `of_means`, the gradient is that of the means' sum, each weighted by its entry in `observed`.
    """
    tables = unpack(integers, numbers)
    header = tables.header
    if values.size != header.unknowns or observed.size != header.observations:
        for i in range(found.size):
            found[i] = np.nan
        return
    size = values.size + tables.constants.size
    quantities, quantities_bar = np.empty(size), np.zeros(size)
    theta, theta_bar = np.empty(header.theta), np.empty(header.theta)
    start, factors, bar = np.empty(header.compartments), np.empty(WEEK), np.empty(header.days)
    rows = header.walks + header.covariates
    daily, daily_bar = np.empty((rows, header.days)), np.empty((rows, header.days))
    out, out_bar = np.empty((header.days + 1, header.width)), np.zeros((header.days + 1, header.width))
    work, tape = np.empty((ROWS, header.days)), np.empty((header.tape_rows, header.tape_width))

    _gather(tables, values, quantities)
    _solve(kernels, tables, quantities, theta, daily, start, out, tape)
    total = 0.0
    for s in range(header.signals):
        signal = tables.signals[s]
        report(tables, signal, quantities, out, work, factors)
        for day in range(bar.size):
            bar[day] = 0.0
        if of_means:
            for i in range(signal.first, signal.last):
                _mean_adjoint(tables, i, observed[i], bar)
        else:
            part, noise_bar = _compare(tables, signal, quantities[signal.noise], observed, work, bar)
            total += part
            quantities_bar[signal.noise] += noise_bar
        report_adjoint(tables, signal, quantities, work, factors, bar, out_bar, quantities_bar)

    call(kernels[2], (theta, daily, tables.first_day, header.steps, tape, out_bar, start, theta_bar, daily_bar))
    call(kernels[3], (theta, start, theta_bar))
    for i in range(theta.size):
        quantities_bar[tables.theta[i]] += theta_bar[i]
    for walk in range(header.walks):
        later, lead = 0.0, header.lead % WEEK
        for day in range(header.days - 1 if tables.walks[walk] >= 0 else 0, 0, -1):
            later += daily_bar[walk, day] * daily[walk, day]
            if (day + lead) % WEEK == 0:
                quantities_bar[tables.walks[walk] + (day + lead) // WEEK - 1] += later
    for i in range(values.size):
        found[i] = quantities_bar[i]
    found[values.size] = total
