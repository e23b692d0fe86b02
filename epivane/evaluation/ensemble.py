"""The ensemble: a weighted mean of its members' log quantiles, recalibrated, from errors known at each cutoff.

Weights and calibration depend on the lead, in weeks or months. They are learnt at a few leads, each from the record
near it, and interpolated between them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epivane.data.calendars import WEEKS, Calendar
from epivane.evaluation.calibration import stretch, stretches
from epivane.evaluation.scores import wis
from epivane.evaluation.targets import is_total
from epivane.forecasters.protocol import MEDIAN, NORMAL_SCORES, QUANTILE_COLUMNS
from epivane.forecasters.registry import ENSEMBLE

# Weights before there is a record, also of variants such as compartmental-sir. Any other member starts at 1.
FIRST_WEIGHTS = {"mlp": 8.0, "chronos": 5.0, "seasonal": 2.0, "trend": 0.5, "prophet": 0.5}
# These see only the last months, so beside a member that knows the season their first weight is divided by √lead.
SHORT_SIGHTED, SEASONAL = ("trend", "prophet", "compartmental"), "seasonal"
LEADS = (1, 4, 13, 52)
# With a long record, a member whose score is 10% worse than another's has 1.1 ** -SHARPNESS of its weight.
SHARPNESS = 6
SET_ASIDE_BELOW = 0.05
HALF_LIFE_WEEKS = 26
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
    leads: np.ndarray


def combine(
    members: pd.DataFrame, truth_at: Callable[[pd.Timestamp], pd.DataFrame], calendar: Calendar = WEEKS
) -> pd.DataFrame:
    """The ensemble's rows for every cutoff in `members`.

    `truth_at(cutoff)` gives `location,target,date,observed` as known then, with each rate's `offset`. Nothing else of
    the truth is used.
    """
    stacks = {str(target): _stack(rows, calendar) for target, rows in members.groupby("target", sort=False)}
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


def _stack(members: pd.DataFrame, calendar: Calendar) -> _Stack:
    member, names = pd.factorize(members.forecaster, sort=True)
    rows = members[[*_KEY, "horizon"]].drop_duplicates(_KEY).sort_values(_KEY, ignore_index=True)
    row = pd.MultiIndex.from_frame(rows[_KEY]).get_indexer(pd.MultiIndex.from_frame(members[_KEY]))
    values = np.full((len(names), len(rows), len(QUANTILE_COLUMNS)), np.nan)
    values[member, row] = members[QUANTILE_COLUMNS].to_numpy(float)
    warnings = np.full(values.shape[:2], "", object)
    warnings[member, row] = members.warning.fillna("").to_numpy()
    return _Stack(list(names), rows, values, warnings, np.maximum(rows.horizon.to_numpy() / calendar.periods_in(7), 1))


def _last_totals(stack: _Stack, now: np.ndarray, truth: pd.DataFrame) -> np.ndarray:
    """A total is combined and scored as its rise from here, which is all that the members differ on."""
    last = truth.sort_values("date").groupby("location")["observed"].last()
    return stack.rows.location[now].map(last).astype(float).fillna(0).to_numpy()


def _at_cutoff(stack: _Stack, now: np.ndarray, floors: np.ndarray, truth: pd.DataFrame, rises: bool) -> pd.DataFrame:
    rows = stack.rows[now]
    offsets = np.ones(len(stack.rows))
    if "offset" in truth and len(truth):
        offsets = (
            stack.rows.location.map(truth.groupby("location").offset.last()).fillna(truth.offset.median()).to_numpy()
        )

    def log(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        return np.log1p(np.maximum(values - floors[chosen, None], 0) / offsets[chosen, None])

    observed = stack.rows.merge(truth, on=["location", "date"], how="left").observed.to_numpy(float)
    scored = np.isfinite(observed) & (stack.rows.cutoff < rows.cutoff.iloc[0]).to_numpy()
    record = log(stack.values[:, scored], scored), log(observed[scored, None], scored)[:, 0]
    weights, factors, trust = _learn(stack, scored, *record, rows.cutoff.iloc[0])

    logs, leads = log(stack.values[:, now], now), stack.leads[now]
    shares = _shares(_at_leads(weights, leads), logs, stack.warnings[:, now])
    # Calibration never goes beyond what some member thought possible, which keeps the members' own limits.
    bounds = np.nanmin(logs, axis=(0, 2))[:, None], np.nanmax(logs, axis=(0, 2))[:, None]
    pooled = np.clip(stretch(_pool(logs, shares, trust), _at_leads(factors, leads).T), *bounds)
    quantiles = offsets[now, None] * np.expm1(pooled) + floors[now, None]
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


def _learn(
    stack: _Stack, scored: np.ndarray, logs: np.ndarray, outcomes: np.ndarray, cutoff: pd.Timestamp
) -> tuple[np.ndarray, np.ndarray, float]:
    """The members' weights and the intervals' stretches at each of `LEADS`, and the trust in the `scored` rows."""
    kinds = [name.partition("-")[0] for name in stack.names]
    weights = np.array([FIRST_WEIGHTS.get(kind, 1.0) for kind in kinds])[:, None] * np.ones(len(LEADS))
    if SEASONAL in kinds and np.isfinite(stack.values[kinds.index(SEASONAL), stack.rows.cutoff == cutoff, 0]).any():
        weights[np.isin(kinds, SHORT_SIGHTED)] /= np.sqrt(LEADS)
    if not scored.any():
        return weights, np.ones((2, len(LEADS))), 0.0
    record, leads = stack.rows[scored], stack.leads[scored]
    ages = (cutoff - record.date).dt.days.to_numpy() / 7
    # Where folds are far apart, half a year holds too few of them.
    spacing = (cutoff - record.cutoff.min()).days / 7 / record.cutoff.nunique()
    recency = 0.5 ** (ages / (HALF_LIFE_WEEKS * np.sqrt(max(spacing, 1))))
    near = recency * np.exp(-0.5 * np.log(leads / np.array(LEADS)[:, None]) ** 2) + 1e-12 * recency
    weeks = min(record.date.dt.to_period("W").nunique(), 2 * record.cutoff.nunique())
    evidence = weeks * np.sqrt(record.location.nunique())
    trust = evidence / (evidence + HALF_TRUST)
    weights = weights * _relative_scores(logs, outcomes, near, weights[:, 0]) ** (-SHARPNESS * trust)
    past = _pool(logs, _shares(_at_leads(weights, leads), logs, stack.warnings[:, scored]), trust)
    return weights, np.column_stack([stretches(past, outcomes, each) for each in near]) ** trust, trust


def _at_leads(values: np.ndarray, leads: np.ndarray) -> np.ndarray:
    """Each row of `values`, given at `LEADS`, at other leads; interpolated on the log scale of both."""
    return np.exp([np.interp(np.log(leads), np.log(LEADS), np.log(row)) for row in values])


def _relative_scores(logs: np.ndarray, outcomes: np.ndarray, weights: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Each member's score over a typical one on the same rows, so skipping gains nothing: (members, leads).

    A member with no record is typical, which is the mean of the members' scores under their `first` weights.
    """
    scores = np.array([wis(member, outcomes) for member in np.nan_to_num(logs)])
    made = np.isfinite(logs[..., 0])
    typical = (first @ (scores * made)) / (first @ made)
    tiny = 1e-9 * weights.sum(axis=1)
    return ((scores * made) @ weights.T + tiny) / ((typical * made) @ weights.T + tiny)


def _shares(weights: np.ndarray, logs: np.ndarray, warnings: np.ndarray) -> np.ndarray:
    """Each member's part in each row: none if it is absent or set aside, and less if its fit came with a warning."""
    shares = weights * np.isfinite(logs[..., 0]) * np.where(warnings == "", 1, DOUBTFUL_WEIGHT)
    shares = shares * (shares >= SET_ASIDE_BELOW * shares.max(axis=0))
    return shares / shares.sum(axis=0)


def _pool(logs: np.ndarray, shares: np.ndarray, trust: float) -> np.ndarray:
    """The weighted mean of each quantile, once any member far from the weighted median is pulled in.

    Averaging quantiles forgets that the members disagree, so the variance of their medians is added back, until there
    is a record to `trust`. That tells the right width better.
    """
    order = np.nan_to_num(logs[..., MEDIAN]).argsort(axis=0)
    middle = (np.take_along_axis(shares, order, axis=0).cumsum(axis=0) >= 0.5).argmax(axis=0)
    rows = np.arange(logs.shape[1])
    centre = logs[order[middle, rows], rows]
    near = np.nan_to_num(np.clip(logs, centre - FURTHEST, centre + FURTHEST))
    pooled = np.einsum("mr,mrq->rq", shares, near)
    medians = pooled[:, [MEDIAN]]
    between = (1 - trust) * (shares * (near[..., MEDIAN] - medians.T) ** 2).sum(axis=0)
    return medians + np.sign(NORMAL_SCORES) * np.sqrt((pooled - medians) ** 2 + between[:, None] * NORMAL_SCORES**2)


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
