"""The ensemble: a weighted mean of its members' log quantiles, recalibrated, from errors known at each cutoff."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epivane.evaluation.calibration import stretch, stretches
from epivane.evaluation.scores import wis
from epivane.evaluation.targets import is_total
from epivane.forecasters.protocol import MEDIAN, QUANTILE_COLUMNS
from epivane.forecasters.registry import ENSEMBLE

# Weights before there is a record, also of variants such as compartmental-sir. Any other member starts at 1.
FIRST_WEIGHTS = {"mlp": 6.0, "compartmental": 2.0}
# With a long record, a member whose score is 10% worse than another's has 1.1 ** -SHARPNESS of its weight.
SHARPNESS = 6
SET_ASIDE_BELOW = 0.05
HALF_LIFE_WEEKS = 13
# The record is trusted half way after this much evidence: weeks, times the square root of the locations.
HALF_TRUST = 12
# A member's quantile counts as no further than this from the members' median, on the log scale.
FURTHEST = 1.5
DOUBTFUL_WEIGHT = 0.25

_KEY = ["cutoff", "location", "date"]


@dataclass(frozen=True)
class _Stack:
    """One target's forecasts: `values` is shaped (members, rows, 23), with NaN where a member has none."""

    names: list[str]
    rows: pd.DataFrame
    values: np.ndarray
    warnings: np.ndarray


def combine(members: pd.DataFrame, truth_at: Callable[[pd.Timestamp], pd.DataFrame]) -> pd.DataFrame:
    """The ensemble's rows for every cutoff in `members`.

    `truth_at(cutoff)` gives `location,target,date,observed` as known then. Nothing else of the truth is used.
    """
    stacks = {str(target): _stack(rows) for target, rows in members.groupby("target", sort=False)}
    floors = {target: np.zeros(len(stack.rows)) for target, stack in stacks.items()}
    parts = []
    for cutoff in sorted(members.cutoff.unique()):
        known = truth_at(pd.Timestamp(cutoff))
        for target, stack in stacks.items():
            now = (stack.rows.cutoff == cutoff).to_numpy()
            if not now.any():
                continue
            truth = known[known.target == target]
            if is_total(target):
                floors[target][now] = _last_totals(stack, now, truth)
            parts.append(_at_cutoff(stack, now, floors[target], truth, is_total(target)).assign(target=target))
    return pd.concat(parts, ignore_index=True).assign(forecaster=ENSEMBLE)


def _stack(members: pd.DataFrame) -> _Stack:
    member, names = pd.factorize(members.forecaster, sort=True)
    rows = members[[*_KEY, "horizon"]].drop_duplicates(_KEY).sort_values(_KEY, ignore_index=True)
    row = pd.MultiIndex.from_frame(rows[_KEY]).get_indexer(pd.MultiIndex.from_frame(members[_KEY]))
    values = np.full((len(names), len(rows), len(QUANTILE_COLUMNS)), np.nan)
    values[member, row] = members[QUANTILE_COLUMNS].to_numpy(float)
    warnings = np.full(values.shape[:2], "", object)
    warnings[member, row] = members.warning.fillna("").to_numpy()
    return _Stack(list(names), rows, values, warnings)


def _last_totals(stack: _Stack, now: np.ndarray, truth: pd.DataFrame) -> np.ndarray:
    """A total is combined and scored as its rise from here, which is all that the members differ on."""
    last = truth.sort_values("date").groupby("location")["observed"].last()
    return stack.rows.location[now].map(last).astype(float).fillna(0).to_numpy()


def _at_cutoff(stack: _Stack, now: np.ndarray, floors: np.ndarray, truth: pd.DataFrame, rises: bool) -> pd.DataFrame:
    rows = stack.rows[now]
    cutoff = rows.cutoff.iloc[0]
    observed = stack.rows.merge(truth, on=["location", "date"], how="left").observed.to_numpy(float)
    scored = np.isfinite(observed) & (stack.rows.cutoff < cutoff).to_numpy()
    weights = np.array([FIRST_WEIGHTS.get(name.partition("-")[0], 1.0) for name in stack.names])
    factors = np.ones(2)
    if scored.any():
        record = stack.rows[scored]
        logs, outcomes = _log(stack.values[:, scored], floors[scored, None]), _log(observed[scored], floors[scored])
        recency = 0.5 ** ((cutoff - record.date).dt.days.to_numpy() / 7 / HALF_LIFE_WEEKS)
        evidence = record.date.dt.to_period("W").nunique() * np.sqrt(record.location.nunique())
        trust = evidence / (evidence + HALF_TRUST)
        weights = weights * _relative_scores(logs, outcomes, recency) ** (-SHARPNESS * trust)
        past = _pool(logs, _shares(weights, logs, stack.warnings[:, scored]))
        factors = stretches(past, outcomes, recency) ** trust

    logs = _log(stack.values[:, now], floors[now, None])
    shares = _shares(weights, logs, stack.warnings[:, now])
    # Calibration never goes beyond what some member thought possible, which keeps the members' own limits.
    bounds = np.nanmin(logs, axis=(0, 2))[:, None], np.nanmax(logs, axis=(0, 2))[:, None]
    quantiles = np.expm1(np.clip(stretch(_pool(logs, shares), factors), *bounds)) + floors[now, None]
    quantiles = np.minimum(quantiles, np.maximum(np.nanmax(stack.values[:, now], axis=(0, 2)), floors[now])[:, None])
    table = pd.DataFrame(quantiles, columns=QUANTILE_COLUMNS, index=rows.index)
    if rises:
        table = table.groupby(rows.location).cummax()
    labels = {
        "point": table[QUANTILE_COLUMNS[MEDIAN]],
        "method": _describe(stack.names, shares),
        "warning": _warn(stack.names, shares, stack.warnings[:, now]),
    }
    return pd.concat([rows, table], axis=1).assign(**labels)


def _log(values: np.ndarray, floors: np.ndarray) -> np.ndarray:
    return np.log1p(np.maximum(values - floors, 0))


def _relative_scores(logs: np.ndarray, outcomes: np.ndarray, recency: np.ndarray) -> np.ndarray:
    """Each member's recent score over the members' median score on the same rows, so skipping gains little."""
    scores = np.array([wis(member, outcomes) for member in np.nan_to_num(logs)])
    scores[np.isnan(logs[..., 0])] = np.nan
    typical = np.isfinite(scores) * np.nanmedian(scores, axis=0)
    return (np.nan_to_num(scores) @ recency + 1e-9) / (typical @ recency + 1e-9)


def _shares(weights: np.ndarray, logs: np.ndarray, warnings: np.ndarray) -> np.ndarray:
    """Each member's part in each row: none if it is absent or set aside, and less if its fit came with a warning."""
    shares = weights[:, None] * np.isfinite(logs[..., 0]) * np.where(warnings == "", 1, DOUBTFUL_WEIGHT)
    shares = shares * (shares >= SET_ASIDE_BELOW * shares.max(axis=0))
    return shares / shares.sum(axis=0)


def _pool(logs: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The weighted mean of each quantile, once any member far from the weighted median is pulled in."""
    order = np.nan_to_num(logs[..., MEDIAN]).argsort(axis=0)
    middle = (np.take_along_axis(shares, order, axis=0).cumsum(axis=0) >= 0.5).argmax(axis=0)
    rows = np.arange(logs.shape[1])
    centre = logs[order[middle, rows], rows]
    return np.einsum("mr,mrq->rq", shares, np.nan_to_num(np.clip(logs, centre - FURTHEST, centre + FURTHEST)))


def _describe(names: list[str], shares: np.ndarray) -> list[str]:
    distinct, index = np.unique(shares.T, axis=0, return_inverse=True)
    texts = [
        ", ".join(f"{name} {share:.0%}" for name, share in zip(names, row, strict=True) if share) for row in distinct
    ]
    return [texts[each] for each in index.ravel()]


def _warn(names: list[str], shares: np.ndarray, warnings: np.ndarray) -> list[str]:
    """The warnings of the members that a row draws on."""
    return [
        " ".join(f"{name}: {text}" for name, text in zip(names, row, strict=True) if text)
        for row in np.where(shares > 0, warnings, "").T
    ]
