"""The network's inputs that tell of the time of year: the year-end holidays, and what earlier years did."""

from __future__ import annotations

from typing import Any

import numpy as np

from epivane.data.calendars import DAYS, WEEK
from epivane.data.cleaning.grids import mean, shifted
from epivane.forecasters.averages import ewma
from epivane.forecasters.panel import Panel, Windows

HORIZON_TERMS = 7
PROFILE_WEEKS = np.array([-13, -6, -2, 2, 4, 8, 13, 26])
VARIOGRAM_LAGS = (1, 2, 4, 8, 16)


def has_year(panel: Panel, windows: Windows) -> np.ndarray:
    return windows.ends >= panel.season.year - 1


def around_end(panel: Panel, windows: Windows) -> list[Any]:
    """The date of each window's end, the profile before and after it, and how far the years differ there."""
    season, day = panel.season, panel.day_of_year[windows.ends]
    offsets = (np.sign(PROFILE_WEEKS) * -(-np.abs(PROFILE_WEEKS) * season.year // 52)).astype(int)
    course = windows.before(season.profile, -offsets) - windows.at(season.profile)[:, None]
    spread = np.sqrt(mean((season.pool_years - season.pool[:, 0]) ** 2, 0, season.year_weights))
    seasonal = [
        *np.arcsinh(2 * course).T,
        np.log1p(windows.at(season.years_seen)),
        1,
        *_circle(day),
        windows.at(season.profile),
        3 * windows.at(season.holidays),
        2 * spread[windows.ends],
    ]
    return [*_near_new_year(panel, day, range(-28, 15, WEEK)), *(has_year(panel, windows) * each for each in seasonal)]


def at_horizons(panel: Panel, windows: Windows, horizons: np.ndarray) -> list[Any]:
    """The change to each horizon that earlier years suggest, in `HORIZON_TERMS` ways; their doubt; and its date."""
    season, ends = panel.season, windows.ends[:, None]
    rows, day = (
        season.rows_ahead(ends, horizons),
        panel.day_of_year[ends] + horizons * DAYS.per_year / panel.steps_a_year,
    )
    pool_changes = season.pool_years[:, rows] - season.pool_years[:, ends]
    usual = mean(pool_changes, 0, season.year_weights[..., None])
    own_logs = np.array([windows.rows(panel.logs, rows - round(k * season.steps_a_year)) for k in range(1, 6)])
    usual_log = mean(own_logs, 0)
    seasonal = [
        windows.rows(season.pool, rows) - windows.at(season.pool)[:, None],
        windows.rows(season.own, rows) - windows.at(season.own)[:, None],
        windows.rows(season.holidays, rows),
        windows.at(season.holidays)[:, None],
        _median(pool_changes) - usual,
        pool_changes[0] - usual,
        usual_log - windows.at(panel.logs)[:, None],
        2 * mean(np.abs(pool_changes - usual), 0),
        np.sqrt(mean((own_logs - usual_log) ** 2, 0)),
        *_circle(day),
    ]
    known = has_year(panel, windows)[:, None]
    return [*(known * each for each in seasonal), *_near_new_year(panel, day, range(-14, 15, WEEK))]


def variogram(panel: Panel, windows: Windows) -> list[Any]:
    """How far the logs have moved over 1 to 16 steps, with and without their profile, and how far that was borne out.

    These tell the network what kind of series it has: noisy or smooth, seasonal or not, shared or each location's own.
    """
    season, logs, half_life = panel.season, panel.logs, 1.5 * panel.steps_a_year
    has_profile = np.where(np.arange(len(logs)) >= season.year + season.year // 6, 1, np.nan)[:, None]

    def change(table: np.ndarray, lag: int) -> np.ndarray:
        return table[: len(logs)] - shifted(table, lag, rows=len(logs))

    def pooled(table: np.ndarray) -> np.ndarray:
        return mean(table, weights=panel.weights + 0.02)[:, None]

    def log_size(table: np.ndarray) -> np.ndarray:
        return np.log(0.01 + windows.at(ewma(table, half_life)))

    def slope(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        products, squares = (ewma(pooled(has_profile * each), 2 * half_life) for each in (x * y, x * x + 0 * y))
        return windows.at(products / (squares + 1e-4)).clip(-1, 2)

    columns, first = [], log_size(pooled(np.abs(change(logs, 1))))
    for lag in VARIOGRAM_LAGS:
        moved = change(logs, lag)
        size = log_size(pooled(np.abs(moved)))
        without, within = (log_size(pooled(np.abs(has_profile * x))) for x in (change(panel.adjusted, lag), moved))
        columns += [size + 1.5 if lag == 1 else 2 * (size - first), 3 * (without - within)]
        if lag in VARIOGRAM_LAGS[::2]:
            columns += [2 * (log_size(np.abs(moved)) - size), 1.5 * (log_size(np.abs(pooled(moved))) - size)]
    lag = max(season.year // 9, 1)
    moved = change(logs, lag)
    shared = pooled(moved)
    loading = ewma(moved * shared, half_life) / (ewma(shared**2 + 0 * moved, half_life) + 1e-3)
    return [
        *columns,
        slope(change(season.pool, lag), shared),
        slope(change(season.own, lag), moved - shared),
        slope(change(season.holidays, 1), pooled(change(logs, 1))),
        (windows.at(loading) - 1).clip(-2, 2),
    ]


def _near_new_year(panel: Panel, day_of_year: np.ndarray, offsets: range) -> list[np.ndarray]:
    days = (day_of_year + 182) % DAYS.per_year - 182
    return [np.maximum(0, 1 - np.abs(days - offset) / WEEK) * panel.is_weekly for offset in offsets]


def _circle(day_of_year: np.ndarray) -> list[np.ndarray]:
    return [each(2 * np.pi * day_of_year / DAYS.per_year) for each in (np.sin, np.cos)]


def _median(values: np.ndarray) -> np.ndarray:
    """Along the first axis, of the known values. NumPy's `nanmedian` is slow, and warns where there are none."""
    count = np.isfinite(values).sum(axis=0)
    middle = np.array([(count - 1) // 2, count // 2]).clip(0, len(values) - 1)
    return np.take_along_axis(np.sort(values, axis=0), middle, axis=0).mean(axis=0)
