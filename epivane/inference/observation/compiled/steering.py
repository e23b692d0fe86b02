"""The sweep through the weeks that `epivane.inference.samplers.steering` describes, and its adjoint."""

import math
from typing import Any

import numba
import numpy as np

from epivane.data.calendars import WEEK
from epivane.inference.jit import OPTIONS, call, call_for_number, disk_cache, inner, pointer
from epivane.inference.observation.compiled.layout import unpack

_ARRAYS = ("kernels", "integers", "numbers", "supports", "infected", "controls", "responses", "sizes")
CONTEXT = np.dtype(
    [(name, np.int64) for name in ("density", "inputs", "walk", "weeks", *_ARRAYS)]
    + [(f"{name}_length", np.int64) for name in ("integers", "numbers", "supports")]
)
# A scalar is lower + width * expit(x) where it has a width, exp(x) where it is positive, and otherwise x.
SUPPORT = np.dtype([(name, np.float64) for name in ("positive", "lower", "width")])
CONTROL = np.dtype([(name, np.float64) for name in ("intercept", "gain")])


@inner
def _numbers(address: int, shape: Any) -> Any:
    return numba.carray(pointer(address), shape, np.float64)


def _steered(point_address: int, gradient_address: int, data: int) -> float:
    """Steer the point in place. Then, if there is room for a gradient, return the density there.

    The gradient is in the point as it was given. `sizes` gets each week's log of the number infected.
    """
    context = numba.carray(pointer(data), 1, CONTEXT)[0]
    kernels = numba.carray(pointer(context.kernels), 4, np.int64)
    integers = numba.carray(pointer(context.integers), context.integers_length, np.int64)
    tables = unpack(integers, _numbers(context.numbers, context.numbers_length))
    header, weeks = tables.header, context.weeks
    size, rows, steered = header.unknowns, header.walks + header.covariates, tables.walks[context.walk]
    supports = numba.carray(pointer(context.supports), context.supports_length, SUPPORT)
    controls = numba.carray(pointer(context.controls), weeks, CONTROL)
    point, infected = _numbers(point_address, size), _numbers(context.infected, header.compartments)
    responses, sizes = _numbers(context.responses, (weeks, size)), _numbers(context.sizes, weeks)

    theta, stretch = np.empty(header.theta), np.empty(header.theta)
    for i in range(header.theta):
        place = tables.theta[i]
        if place >= size:
            theta[i], stretch[i] = tables.constants[place - size], 0.0
        elif supports[place].width > 0:
            share = 1 / (1 + math.exp(-point[place]))
            theta[i] = supports[place].lower + supports[place].width * share
            stretch[i] = supports[place].width * share * (1 - share)
        elif supports[place].positive > 0:
            theta[i] = stretch[i] = math.exp(point[place])
        else:
            theta[i], stretch[i] = point[place], 1.0

    # Each week has a row for its daily inputs and for its tape.
    tape_shape = header.tape_rows - (header.days - WEEK) * header.steps, header.tape_width
    dailies, tapes = np.empty((weeks, rows * WEEK)), np.empty((weeks, tape_shape[0] * tape_shape[1]))
    state, levels, out = np.empty(header.compartments), np.empty(header.walks), np.empty((WEEK + 1, header.width))
    totals, misses, shifts = np.empty(weeks), np.empty(weeks), np.empty(weeks)
    lead, shifts[0] = header.lead % WEEK, 0.0
    for walk in range(header.walks):
        levels[walk] = 0.0
    call(kernels[0], (theta, state))
    for week in range(weeks):
        if week:
            total, wanted = 0.0, controls[week].intercept
            for i in range(header.compartments):
                total += infected[i] * state[i]
            for i in range(size):
                wanted += responses[week, i] * point[i]
            totals[week], misses[week] = total, math.log(total) - wanted
            shifts[week] = -controls[week].gain * misses[week] / math.sqrt(1 + misses[week] ** 2)
            if gradient_address == 0:  # Chains share the context, and none of them reads this.
                sizes[week] = math.log(total)
        if week + 1 < weeks:
            first = max(WEEK * week - lead, 0)
            days = WEEK * (week + 1) - lead - first
            daily = _numbers(np.int64(dailies[week].ctypes.data), (rows, days))
            for walk in range(header.walks):
                if week and tables.walks[walk] >= 0:
                    levels[walk] += point[tables.walks[walk] + week - 1]
                multiplier = math.exp(levels[walk] + (shifts[week] if walk == context.walk else 0.0))
                for day in range(days):
                    daily[walk, day] = multiplier
            for row in range(header.covariates):
                for day in range(days):
                    daily[header.walks + row, day] = tables.covariates[row, first + day]
            tape = _numbers(np.int64(tapes[week].ctypes.data), tape_shape)
            call(kernels[1], (state, theta, daily, tables.first_day + first, header.steps, out, tape))
            for i in range(header.compartments):
                state[i] = out[days, i]
    for week in range(1, weeks):
        point[steered + week - 1] += shifts[week] - shifts[week - 1]
    if gradient_address == 0:
        return 0.0

    value = call_for_number(context.density, (point_address, gradient_address, context.inputs))
    gradient, theta_bar, part = _numbers(gradient_address, size), np.empty(header.theta), np.empty(header.theta)
    shift_bars, state_bar, bars = shifts, state, np.empty(rows * WEEK)
    for week in range(1, weeks):
        shift_bars[week] = gradient[steered + week - 1] - (gradient[steered + week] if week + 1 < weeks else 0.0)
    for i in range(header.theta):
        theta_bar[i] = 0.0
    for i in range(header.compartments):
        state_bar[i] = 0.0
    for walk in range(header.walks):
        levels[walk] = 0.0  # From here on, the sum of the later levels' adjoints.
    for week in range(weeks - 1, -1, -1):
        if week + 1 < weeks:
            first = max(WEEK * week - lead, 0)
            days = WEEK * (week + 1) - lead - first
            daily = _numbers(np.int64(dailies[week].ctypes.data), (rows, days))
            daily_bar = _numbers(np.int64(bars.ctypes.data), (rows, days))
            tape = _numbers(np.int64(tapes[week].ctypes.data), tape_shape)
            for day in range(days + 1):
                for i in range(header.width):
                    out[day, i] = state_bar[i] if day == days and i < header.compartments else 0.0
            call(
                kernels[2],
                (theta, daily, tables.first_day + first, header.steps, tape, out, state_bar, part, daily_bar),
            )
            for i in range(header.theta):
                theta_bar[i] += part[i]
            for walk in range(header.walks if week else 0):
                level_bar = 0.0
                for day in range(days):
                    level_bar += daily_bar[walk, day] * daily[walk, day]
                levels[walk] += level_bar
                if walk == context.walk:
                    shift_bars[week] += level_bar
                if tables.walks[walk] >= 0:
                    gradient[tables.walks[walk] + week - 1] += levels[walk]
        if week:
            room = 1 + misses[week] ** 2
            miss_bar = -controls[week].gain * shift_bars[week] / (room * math.sqrt(room))
            for i in range(header.compartments):
                state_bar[i] += miss_bar * infected[i] / totals[week]
            for i in range(size):
                gradient[i] -= miss_bar * responses[week, i]
    call(kernels[3], (theta, state_bar, theta_bar))
    for i in range(header.theta):
        if tables.theta[i] < size:
            gradient[tables.theta[i]] += theta_bar[i] * stretch[i]
    return value


with disk_cache():
    steered = numba.cfunc("float64(int64, int64, int64)", cache=True, **OPTIONS)(_steered)
