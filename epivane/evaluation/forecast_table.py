"""A forecaster's predictions, checked and laid out as the rows of `forecasts.csv`."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from epivane.data import Counts
from epivane.evaluation.bounds import BOUNDED, CAPPED, CAPPED_WARNING, ceiling, clamp
from epivane.evaluation.targets import TOTAL, is_total, signal_of
from epivane.forecasters.copula import draw_paths
from epivane.forecasters.protocol import LEVELS, MEDIAN, QUANTILE_COLUMNS, Prediction
from epivane.quantiles import draw_quantiles

KEY = ["location", "target", "cutoff", "date"]
VALUES = ["point", *QUANTILE_COLUMNS]
COLUMNS = ["forecaster", *KEY, "horizon", *VALUES, "method", "warning"]
_LABELS = ["location", "target", "method", "warning"]


def tabulate(
    name: str, predictions: Iterable[Prediction], past: Counts, targets: Sequence[str], horizon: int
) -> pd.DataFrame:
    """One row for each location, target and horizon. A total that was not predicted is summed from its signal.

    The last column, `clamped`, names the bound that a row met. It is for the run's notes, and is not stored.
    """
    given = {(prediction.location, prediction.target): prediction for prediction in predictions}
    blocks, labels, limits, bounds = [], [], [], []
    for target in targets:
        kind, start = past.kind(signal_of(target)), last_totals(past, target).to_dict() if is_total(target) else {}
        for location in past.locations:
            if prediction := given.get((location, target)):
                values = _values(prediction, horizon)
            elif start and (prediction := given.get((location, signal_of(target)))):
                values = start[location] + _running_sums(prediction, horizon, daily=past.period == 1)
            else:
                continue
            most = ceiling(past.populations.get(location), start.get(location, 0.0)) if kind.is_people else kind.upper
            capped = CAPPED_WARNING.format("the population" if kind.is_people else f"the bound of {most:,g}")
            warning = f"{prediction.warning} {capped if values[:, 0].max() > most else ''}".strip()
            blocks.append(values)
            labels.append((location, target, prediction.method, warning))
            limits.append(most)
            bounds.append(CAPPED if kind.is_people else BOUNDED)
    if not blocks:
        return pd.DataFrame(columns=[*COLUMNS, "clamped"])
    values, met = clamp(np.vstack(blocks), 0.0, np.repeat(limits, horizon), np.repeat(bounds, horizon))
    horizons = np.arange(1, horizon + 1)
    columns = {
        "forecaster": name,
        "cutoff": past.cutoff,
        "date": np.tile(past.calendar.shift(past.end, pd.Series(horizons)), len(blocks)),
        "horizon": np.tile(horizons, len(blocks)),
        **dict(zip(VALUES, values.T, strict=True)),
        **dict(zip(_LABELS, np.repeat(np.array(labels, object), horizon, axis=0).T, strict=True)),
    }
    return pd.DataFrame({column: columns[column] for column in COLUMNS} | {"clamped": met})


def last_totals(past: Counts, target: str) -> pd.Series:
    """Each location's latest running total."""
    return past.totals(target.removeprefix(TOTAL)).ffill().iloc[-1].fillna(0.0)


def in_order(table: pd.DataFrame, forecasters: Sequence[str]) -> pd.DataFrame:
    """Rows in an order that does not depend on which fold finished first."""
    ranks = table.forecaster.map({name: rank for rank, name in enumerate(forecasters)})
    keys = table[KEY].assign(rank=ranks).reset_index(drop=True).dropna(subset="rank")
    ordered = table.take(keys.sort_values(["rank", *KEY]).index)  # The one copy of what may be a million rows.
    ordered.index = pd.RangeIndex(len(ordered))
    return ordered


def _values(prediction: Prediction, horizon: int) -> np.ndarray:
    """The point forecast and the quantiles, shaped (horizon, 24)."""
    if prediction.quantiles is not None:
        quantiles = _checked(prediction, "quantiles", (horizon, len(LEVELS)))
        if (np.diff(quantiles) < -1e-9 * (1 + np.abs(quantiles[:, 1:]))).any():
            raise ValueError(f"The quantiles of {_place(prediction)} cross. Sort them along the last axis.")
        quantiles = np.maximum.accumulate(quantiles, axis=1)
    else:
        quantiles = draw_quantiles(_checked(prediction, "paths", (None, horizon)), LEVELS).T
    point = quantiles[:, MEDIAN] if prediction.point is None else _checked(prediction, "point", (horizon,))
    return np.column_stack([point, quantiles])


def _running_sums(prediction: Prediction, horizon: int, *, daily: bool) -> np.ndarray:
    """A period below 0 adds nothing, since a running total cannot fall."""
    if prediction.paths is None:
        paths = draw_paths(_values(prediction, horizon)[:, 1:], daily=daily)
    else:
        paths = _checked(prediction, "paths", (None, horizon))
    quantiles = draw_quantiles(paths.clip(min=0).cumsum(axis=1), LEVELS).T
    if prediction.point is None:
        return np.column_stack([quantiles[:, MEDIAN], quantiles])
    return np.column_stack([_checked(prediction, "point", (horizon,)).clip(min=0).cumsum(), quantiles])


def _checked(prediction: Prediction, part: str, shape: tuple[int | None, ...]) -> np.ndarray:
    if getattr(prediction, part) is None:
        raise ValueError(f"The prediction of {_place(prediction)} is empty. Give it paths or quantiles.")
    values = np.asarray(getattr(prediction, part), dtype=float)
    if values.ndim != len(shape) or any(want not in (None, got) for want, got in zip(shape, values.shape, strict=True)):
        wanted = ", ".join("draws" if size is None else str(size) for size in shape)
        raise ValueError(f"The {part} of {_place(prediction)} have the shape {values.shape}. Make it ({wanted}).")
    if not values.size or not np.isfinite(values).all():
        raise ValueError(f"The {part} of {_place(prediction)} are not all finite numbers.")
    return values


def _place(prediction: Prediction) -> str:
    return f"{prediction.target} in {prediction.location}"
