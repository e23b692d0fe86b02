"""Scores of forecasts against what happened. Every table here takes a forecast table with `observed`."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from epivane.data.signal_kinds import Scale
from epivane.evaluation.truth import scorable
from epivane.forecasters.protocol import LEVELS, QUANTILE_COLUMNS
from epivane.quantiles import draw_quantiles

BASELINE = "flat"
BY_HORIZON = ("forecaster", "target", "horizon")
BY_TARGET = ("forecaster", "target")
_FORECAST = ["location", "target", "cutoff", "date"]
_RESAMPLES = 1000


def wis(quantiles: np.ndarray, observed: np.ndarray, levels: np.ndarray = LEVELS) -> np.ndarray:
    """The weighted interval score of each row, which is twice the mean pinball loss. A missing level is passed over.

    WIS = (2 / K) · Σₖ (1[y < qₖ] - τₖ) · (qₖ - y), for the truth y and the quantiles qₖ at K levels τₖ.
    """
    return 2 * np.nanmean(_pinball(quantiles, observed, levels), axis=-1)


def log_losses(forecasts: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows that can be scored, and the pinball loss of each of their levels on the log scale."""
    rows, quantiles, observed = _arrays(forecasts)
    return rows, _log_pinball(rows, quantiles, observed)


def _log_pinball(rows: pd.DataFrame, quantiles: np.ndarray, observed: np.ndarray) -> np.ndarray:
    scale = Scale(rows.reindex(columns=["offset"]).fillna(1.0).to_numpy(float))
    return _pinball(scale.forward(quantiles), scale.forward(observed[:, None])[:, 0], _levels(rows))


def _pinball(quantiles: np.ndarray, observed: np.ndarray, levels: np.ndarray) -> np.ndarray:
    miss = quantiles - np.asarray(observed)[..., None]
    return ((miss > 0) - levels) * miss


def score_table(forecasts: pd.DataFrame, by: Sequence[str] = BY_HORIZON, baseline: str = BASELINE) -> pd.DataFrame:
    """Mean scores by group. `warned` counts the forecasts whose fit came with a warning."""
    rows = row_scores(forecasts, baseline)
    groups = rows.groupby(list(by), sort=False)
    table = groups[["mse", "mae", "mape", "wis", "log_wis", "cover50", "cover95"]].mean()
    table.insert(0, "n", groups.size())
    table.insert(2, "rmse", np.sqrt(table.mse))
    table.insert(7, "relative_wis", groups.paired.sum() / groups.baseline.sum().replace(0, np.nan))
    table["warned"] = groups.warned.sum()
    return _sorted(table.reset_index(), by)


def wis_parts(forecasts: pd.DataFrame, by: Sequence[str] = BY_TARGET) -> pd.DataFrame:
    """Mean WIS split into the intervals' spread and the penalties for being too high and too low."""
    rows, quantiles, observed = _arrays(forecasts)
    levels = _levels(rows)
    excess, count = quantiles - observed[:, None], np.isfinite(quantiles).sum(axis=1)
    over = np.nansum(np.maximum(excess, 0) * (1 + np.sign(0.5 - levels)), axis=1) / count
    under = np.nansum(np.maximum(-excess, 0) * (1 + np.sign(levels - 0.5)), axis=1) / count
    spread = np.maximum(wis(quantiles, observed, levels) - over - under, 0)
    parts = rows[list(by)].assign(spread=spread, overprediction=over, underprediction=under)
    return _sorted(parts.groupby(list(by), sort=False).mean().reset_index(), by)


def calibration_table(forecasts: pd.DataFrame, by: Sequence[str] = BY_TARGET) -> pd.DataFrame:
    """For each quantile `level`, the `share` of truths below it. A tie, common among small counts, is half."""
    rows, quantiles, observed = _arrays(forecasts)
    below = pd.DataFrame((1 + np.sign(quantiles - observed[:, None])) / 2, columns=_levels(rows))
    shares = below.groupby([rows[column].to_numpy() for column in by], sort=False).mean().rename_axis(list(by))
    table = shares.melt(var_name="level", value_name="share", ignore_index=False).reset_index()
    return _sorted(table.astype({"level": float}), [*by, "level"])


def differences(forecasts: pd.DataFrame, baseline: str = BASELINE, by: Sequence[str] = BY_TARGET) -> pd.DataFrame:
    """Each forecaster's log WIS over `baseline`'s, with a 95% circular block-bootstrap interval.

    Whole cutoffs are resampled, with all their locations, in blocks that span a horizon, because overlapping
    forecasts err together. The interval is missing where there are too few cutoffs for two blocks.
    """
    rows = row_scores(forecasts, baseline).dropna(subset="baseline")
    rows = rows[rows.forecaster != baseline]
    sums = rows.groupby([*by, "cutoff"], sort=False).agg(
        paired=("paired", "sum"), baseline=("baseline", "sum"), last=("date", "max")
    )
    sums = sums.reset_index().sort_values("cutoff", kind="stable")
    pairs, cutoffs = sums[["paired", "baseline"]].to_numpy(), sums.cutoff.to_numpy()
    reach = (sums["last"] - sums.cutoff).to_numpy()
    result, labels = [], sums[list(by)].to_numpy()
    for places in sums.groupby(list(by), sort=False).indices.values():
        ours, theirs = pairs[places].sum(axis=0)
        if theirs > 0:
            interval = _interval(pairs[places], cutoffs[places], reach[places].max())
            result.append((*labels[places[0]], ours / theirs, *interval))
    return pd.DataFrame(result, columns=[*by, "relative_wis", "low", "high"])


def _interval(pairs: np.ndarray, cutoffs: np.ndarray, reach: np.timedelta64) -> tuple[float, float]:
    count = len(pairs)
    block = max(1, int(np.ceil(np.median(reach / np.diff(cutoffs))))) if count > 1 else 1
    if count < max(4, 2 * block):
        return np.nan, np.nan
    ours, theirs = (_resamples(count, block) @ pairs).T
    low, high = draw_quantiles(ours[theirs > 0] / theirs[theirs > 0], [0.025, 0.975])
    return float(low), float(high)


@cache
def _resamples(count: int, block: int) -> np.ndarray:
    """The circular block bootstrap: how often each of `count` cutoffs is in each resample."""
    starts = np.random.default_rng(0).integers(count, size=(_RESAMPLES, -(-count // block), 1))
    picks = ((starts + np.arange(block)) % count).reshape(_RESAMPLES, -1)[:, :count]
    return np.array([np.bincount(resample, minlength=count) for resample in picks], float)


def row_scores(forecasts: pd.DataFrame, baseline: str = BASELINE) -> pd.DataFrame:
    """Each forecast's scores. `score_table` and `differences` also take these, so that they are worked out once."""
    if "paired" in forecasts:
        return forecasts
    rows, quantiles, observed = _arrays(forecasts)
    error = np.abs(rows.point.to_numpy(float) - observed)
    scores = rows[["forecaster", *_FORECAST, "horizon"]].assign(
        mse=error**2,
        mae=error,
        mape=error / np.where(observed == 0, np.nan, observed),
        wis=wis(quantiles, observed, _levels(rows)),
        log_wis=2 * np.nanmean(_log_pinball(rows, quantiles, observed), axis=-1),
        cover50=_covered(rows, "q0.25", "q0.75"),
        cover95=_covered(rows, "q0.025", "q0.975"),
        warned=rows.warning.fillna("") != "" if "warning" in rows else False,
    )
    reference = scores.loc[scores.forecaster == baseline, [*_FORECAST, "log_wis"]]
    scores = scores.merge(reference.rename(columns={"log_wis": "baseline"}), on=_FORECAST, how="left")
    return scores.assign(paired=scores.log_wis.where(scores.baseline.notna()))


def _covered(rows: pd.DataFrame, low: str, high: str) -> pd.Series:
    return rows.observed.between(rows[low], rows[high]).astype(float).where(rows[low].notna())


def _arrays(forecasts: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    rows = scorable(forecasts)
    return rows, rows[_quantile_columns(rows)].to_numpy(float), rows.observed.to_numpy(float)


def _quantile_columns(rows: pd.DataFrame) -> list[str]:
    """Ours, and any further levels that another team's file has."""
    return [*QUANTILE_COLUMNS, *(name for name in rows if name.startswith("q0.") and name not in QUANTILE_COLUMNS)]


def _levels(rows: pd.DataFrame) -> np.ndarray:
    return np.array([float(name[1:]) for name in _quantile_columns(rows)])


def _sorted(table: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Sorted by the grouping columns, with forecasters kept in the order in which they were asked for."""
    rank = {name: rank for rank, name in enumerate(dict.fromkeys(table.get("forecaster", ())))}
    return table.sort_values(
        list(by), key=lambda column: column.map(rank) if column.name == "forecaster" else column, ignore_index=True
    )
