"""The network's inputs. Real and simulated epidemics go through the same code.

Every input of a window is computed from the steps up to its end, and from the few days after it that
`Panel.extra_days` says are known. What is unknown is 0, beside a flag that says so. The constants only bring each input
to about unit size.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from epivane.data.calendars import WEEK
from epivane.data.cleaning.grids import mean, shifted
from epivane.data.signal_kinds import LEVEL
from epivane.forecasters.averages import ewma, trailing_mean
from epivane.forecasters.mlp import season_features
from epivane.forecasters.panel import Panel, Windows

OWN_LAGS = (1, 2, 3, 4, 5, 6, 8, 10, 13)
LEADER_LAGS = (1, 2, 3, 4, 5, 7)
POOL_LAGS = (1, 2, 3, 5, 8)
HALF_LIVES = (1, 3, 10, 40)
# The first inputs of a window, and of a horizon, are on the scale of the forecast, and its median is linear in them.
WINDOW_TERMS, HORIZON_TERMS = 4 * (1 + len(HALF_LIVES)), season_features.HORIZON_TERMS


def inputs(panel: Panel, windows: Windows, *, populations: np.ndarray, leader: Panel | None, is_deaths: bool) -> Any:
    """Shaped (windows, inputs). `leader` is a signal that moves earlier, on the same steps."""
    columns = [
        *_moving_averages(panel, windows),
        *_growth(panel, windows, OWN_LAGS),
        *_latest_days(panel, windows),
        *_size(panel, windows, populations),
        *_noise(panel, windows),
        *_pool(panel, windows),
        *_leader(leader, windows),
        panel.kind == LEVEL,
        not panel.kind.is_people,
        is_deaths,
        not panel.is_weekly,
        *season_features.around_end(panel, windows),
        *season_features.variogram(panel, windows),
    ]
    return _table(columns, windows.ends.shape)


def horizon_inputs(panel: Panel, windows: Windows, horizons: np.ndarray) -> np.ndarray:
    """Shaped (windows, horizons, inputs). Beyond a year, a horizon differs from that one only in its season."""
    steps = np.minimum(horizons, longest_horizon(panel))
    distance = [np.log(steps) - 1, 2 / steps, 2 * steps / panel.steps_a_year, steps == 1, steps == 2, steps == 3]
    return _table([*season_features.at_horizons(panel, windows, horizons), *distance], horizons.shape)


def longest_horizon(panel: Panel) -> int:
    return 56 if panel.is_weekly else 14


def training_horizons(panel: Panel, windows: Windows, rng: np.random.Generator) -> np.ndarray:
    """Six horizons for each window, one from each of six ranges, so that most are near."""
    low, high = ([1, 2, 3, 4, 7, 14], [1, 2, 4, 6, 13]) if panel.is_weekly else ([1, 2, 3, 4, 6, 9], [1, 2, 3, 5, 8])
    return rng.integers(low, [*high, longest_horizon(panel)], (len(windows.ends), len(low)), endpoint=True)


def _table(columns: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    table = np.empty((*shape, len(columns)), np.float32)
    for index, column in enumerate(columns):
        table[..., index] = column
    return np.clip(np.nan_to_num(table), -6, 6)


def _moving_averages(panel: Panel, windows: Windows) -> list[Any]:
    """The step before, and moving averages, less the latest value: of the logs and their profile, own and pooled."""
    columns = []
    for table, known in ((panel.logs, True), (panel.adjusted - panel.logs, season_features.has_year(panel, windows))):
        for average in (shifted(table, 1), *(ewma(table, half_life) for half_life in HALF_LIVES)):
            columns += [known * windows.at(average - table), known * windows.at(panel.across(average - table))]
    return columns


def _growth(panel: Panel, windows: Windows, lags: tuple[int, ...]) -> list[Any]:
    """Growth a step between each lag and the next, and how many of them are known."""
    growth = -np.diff(windows.before(panel.logs, (0, *lags))) / np.diff((0, *lags))
    known = np.isfinite(growth)
    return [*(2 * np.arcsinh(1.5 * growth)).T, ~known[:, 0], ~known[:, 1], 1 - known.mean(axis=1)]


def _latest_days(panel: Panel, windows: Windows) -> list[Any]:
    """How the very latest days compare with the same weekdays a week before, beyond the whole week's growth."""
    if panel.days is None:
        return [0] * 12
    days = windows.rows(panel.days, WEEK * (windows.ends[:, None] + 1) - 1 + panel.extra_days - np.arange(3 * WEEK))
    now, before = windows.before(panel.logs, (0, 1)).T
    growth = np.nan_to_num(now - before)

    def log_sum(first: int, last: int) -> np.ndarray:
        return np.log(3 + days[:, first:last].sum(axis=1))

    spans = ((0, 1), (1, 2), (2, 4), (4, 7), (7, 10))
    newest = days[:, 0] if panel.kind == LEVEL else mean(days[:, :WEEK]) * (WEEK if panel.kind.adds_over_time else 1)
    ratios, zeros = np.log1p(days[:, : 2 * WEEK]) - np.log1p(days[:, WEEK:]), days == 0
    return [
        1,
        panel.extra_days / 3,
        *(np.arcsinh(4 * (log_sum(a, b) - log_sum(a + WEEK, b + WEEK) - growth)) for a, b in spans),
        np.arcsinh(10 * (np.log1p(newest) - now)),
        np.arcsinh(log_sum(0, 3) - log_sum(3, 6)),
        np.log(0.03 + mean(np.abs(np.diff(ratios)))) / 1.5 + 1,
        (zeros[:, :WEEK].sum(axis=1) - zeros[:, WEEK:].sum(axis=1) / 2) / 2,
        np.arcsinh(4 * (windows.at(panel.truth) - now)),
    ]


def _size(panel: Panel, windows: Windows, populations: np.ndarray) -> list[Any]:
    """The count itself, per capita, and against the location's own past four years; and how often it changes."""
    steps = panel.season.year
    now, past = windows.at(panel.logs), windows.before(panel.logs, range(4 * steps))
    year, recent, counts = past[:, : steps + steps // 6], past[:, : steps * 2 // 5], np.exp(past)
    peaks = np.fmax.reduce(past[:, steps // 3 :][:, : 3 * steps].reshape(-1, 3, steps), axis=-1)
    per_capita = now - (np.log(populations[windows.places]) if panel.kind.is_people else np.nan)
    return [
        now / 3 - 1.5,
        2 * np.exp(-now / 2),
        (per_capita + 9) / 3,
        np.isnan(per_capita),
        (now - np.fmax.reduce(year, axis=1)) / 2,
        (now - np.fmin.reduce(year, axis=1)) / 3,
        (now - mean(year)) / 2,
        (now - np.log(mean(counts[:, :steps]))) / 2,
        (now - np.fmax.reduce(recent, axis=1)) / 2,
        (now - np.fmin.reduce(recent, axis=1)) / 2,
        np.isfinite(year).mean(axis=1),
        np.isnan(windows.at(panel.truth)),
        (now - mean(peaks)) / 2,
        (now - mean(past)) / 2,
        np.log(mean(counts[:, : steps // 3]) / mean(counts)) / 1.5,
        np.log(mean(counts[:, :steps]) / mean(counts)),
        np.log(np.cumprod(past[:, :27] == now[:, None], axis=1).sum(axis=1).clip(1)),
        2 * (np.diff(past[:, :27]) == 0).mean(axis=1),
        np.arcsinh(2 * np.median(np.nan_to_num(past[:, :3] - now[:, None]), axis=1)),
        np.log1p(np.isfinite(past).sum(axis=1)) / 2 - 1.5,
    ]


def _noise(panel: Panel, windows: Windows) -> list[Any]:
    """How much growth has varied, whether it has tended to go on or to swing back, and the skew and tails of that."""
    growth = np.diff(windows.before(panel.logs, range(27)))
    bends = np.diff(growth)
    size, variance = np.abs(bends), mean(bends**2)
    return [
        np.log(0.02 + mean(size[:, :5])) + 1.5,
        np.log(0.02 + mean(size)) + 1.5,
        np.log(0.02 + mean(np.abs(growth))) + 1.5,
        2 * mean(growth[:, 1:] * growth[:, :-1]) / (mean(growth**2) + 1e-3),
        2 * mean(bends * size) / (variance + 1e-3),
        3 * np.log((np.sqrt(variance) + 0.01) / (mean(size) + 0.01)) - 0.7,
    ]


def _pool(panel: Panel, windows: Windows) -> list[Any]:
    """Growth and its noise across all the locations, and this one's standing among them."""
    logs, across = panel.logs, panel.across
    if logs.shape[1] < 3:
        return [0] * (len(POOL_LAGS) + 9)
    spans = zip((0, *POOL_LAGS), POOL_LAGS, strict=False)
    growth = [np.clip((shifted(logs, a) - shifted(logs, b)) / (b - a), -1, 1) for a, b in spans]
    shared, bend = [across(each) for each in growth], growth[0] - growth[1]
    standing = logs - np.log(trailing_mean(np.exp(logs), panel.season.year, 1))
    tables = [
        *(4 * each for each in shared),
        4 * across(np.abs(growth[0] - shared[0])),
        across(standing) / 2,
        standing - across(standing),
        np.log(1 + panel.weights.sum(axis=1, keepdims=True)).clip(max=3.3) / 1.5 - 1,
        np.log(0.02 + ewma(across(np.abs(bend)), 5)) + 1.5,
        np.log(0.01 + ewma(np.abs(across(bend)), 8)) + 2.5,
        2 * ewma(across(growth[0] * growth[1]), 20) / (ewma(across(growth[0] ** 2), 20) + 1e-3),
        across(2 * np.exp(-logs / 2)),
    ]
    return [*map(windows.at, tables), 1]


def _leader(leader: Panel | None, windows: Windows) -> list[Any]:
    if leader is None:
        return [0] * (len(LEADER_LAGS) + 4)
    now = windows.at(leader.logs)
    return [
        *_growth(leader, windows, LEADER_LAGS)[: len(LEADER_LAGS)],
        sum(_latest_days(leader, windows)[2:5]) / 2,
        _noise(leader, windows)[0],
        2 * np.exp(-now / 2),
        np.isfinite(now),
    ]
