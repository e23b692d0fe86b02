"""Cut a user's counts into the windows that the network learns from, and the latest one that it forecasts from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epivane.forecasters.mlp import features
from epivane.forecasters.revisions import Revision, complete, expected_revisions
from epivane.forecasters.series import WEEK

if TYPE_CHECKING:
    from epivane.data import Counts

LEADER = "cases"
ALWAYS_LEARNT_FROM = ("cases", "deaths", "admissions")
MOST_WINDOWS = 8000
LATENT_DAYS, INFECTIOUS_DAYS = 4, 5


@dataclass(frozen=True)
class Windows:
    """One signal's training windows, and the latest window of each location in the pool."""

    inputs: np.ndarray
    targets: np.ndarray
    age_weeks: np.ndarray
    weeks: float  # how many weeks of data, over all locations, the windows stand for
    latest_inputs: np.ndarray
    latest_level: np.ndarray
    added_inputs: int  # covariates and β(t), which come last


def windows_of(past: Counts, targets: Sequence[str], *, transmission: bool) -> dict[str, Windows]:
    signals = [signal for signal in past.signals if signal in targets or signal in ALWAYS_LEARNT_FROM]
    source = past.daily or past
    dates = pd.date_range(source.panel(signals[0]).index[0], source.end, freq=f"{source.period}D")
    last = dates.get_loc(past.end)
    rows_a_week = WEEK // source.period
    # Neighbouring days make nearly the same window, so a large pool can do with every few. Not every seventh,
    # which would teach one weekday only.
    stride = -(-len(dates) * len(past.pool) // MOST_WINDOWS)
    stride += stride % WEEK == 0
    ends = np.append(np.arange(last - rows_a_week, -1, -stride), last)
    revisions = expected_revisions(past, signals, smooth=False)
    panels = {signal: _panel(past, signal, dates, ends, revisions.get(signal)) for signal in signals}
    populations = np.array([past.populations.get(location, np.nan) for location in past.pool], float)
    known = [_covariate(table, past, dates, ends) for table in past.covariates.values()]
    if transmission:
        known.append(transmission_inputs(panels.get(LEADER) or panels[signals[0]], ends, populations))
    added = sum(each.shape[-1] for each in known)
    windows = {}
    for signal, panel in panels.items():
        inputs = features.inputs(
            panel,
            ends,
            day_of_year=dates.dayofyear.to_numpy()[ends],
            populations=populations,
            leader=panels.get(LEADER) if signal != LEADER else None,
            is_deaths=signal == "deaths",
        )
        inputs = np.concatenate([inputs, *known], axis=-1, dtype=np.float32)
        changes = features.targets(panel, ends[:-1])
        has_begun = np.fmax.accumulate(panel.weeks, axis=0)[ends[:-1]] > 0
        usable = np.isfinite(changes).any(axis=-1) & has_begun
        age = np.broadcast_to((last - ends[:-1, None]) / rows_a_week, usable.shape)
        weeks = usable.sum() * min(stride / rows_a_week, 1)
        windows[signal] = Windows(
            inputs[:-1][usable], changes[usable], age[usable], weeks, inputs[-1], panel.weeks[last], added
        )
    return windows


def transmission_inputs(panel: features.Panel, ends: np.ndarray, populations: np.ndarray) -> np.ndarray:
    """log R0 = log(β/γ) of the SEIR model that grows as the counts did over the two weeks before each end.

    With growth r a day, β·S/N = (r + σ)(r + γ)/σ. S is the population less the counts so far, where it is known.
    """
    now, before = np.moveaxis(panel.weeks_before(panel.weeks, ends, (0, 2)), -1, 0)
    growth = (now - before) / (2 * WEEK)
    reproduction = np.maximum(1 + growth * LATENT_DAYS, 0.1) * np.maximum(1 + growth * INFECTIOUS_DAYS, 0.1)
    removed = 0 if panel.is_level else np.nancumsum(panel.values, axis=0)[ends] / populations
    return np.nan_to_num(2 * np.log(reproduction / np.clip(1 - np.nan_to_num(removed), 0.05, 1)))[..., None]


def _panel(
    past: Counts, signal: str, dates: pd.DatetimeIndex, ends: np.ndarray, revision: Revision | None
) -> features.Panel:
    source = past.daily or past
    values = source.panel(signal).reindex(index=dates, columns=list(past.pool)).to_numpy(float)
    extra_days = (dates[-1] - past.end).days
    error = np.zeros((len(ends), len(past.pool)))
    if revision:
        # Only the latest window is provisional: the others' weeks have been revised by now.
        error[-1] = revision.error
        by_row = revision.factors.repeat(past.period // source.period, axis=0)
        values = complete(values, np.concatenate([by_row, by_row[-1:].repeat(extra_days, axis=0)]))
    return features.Panel(values, WEEK // source.period, past.is_level(signal), extra_days, error)


def _covariate(table: pd.DataFrame, past: Counts, dates: pd.DatetimeIndex, ends: np.ndarray) -> np.ndarray:
    """A covariate at each end and in the three weeks before it, standardised over the past."""
    table = table.reindex(columns=list(past.pool)).astype(float).ffill()
    known = table.to_numpy()[np.isfinite(table.to_numpy())]
    centre, spread = (known.mean(), known.std() or 1) if len(known) else (0, 1)
    lags = [table.reindex(dates[ends] - pd.Timedelta(weeks=lag), method="ffill").to_numpy() for lag in range(4)]
    return np.clip(np.nan_to_num((np.stack(lags, axis=-1) - centre) / spread), -5, 5)
