"""A forecaster's predictions, checked and laid out as the rows of `forecasts.csv`."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from epivane.data import Counts
from epivane.evaluation.paths import draw_paths
from epivane.evaluation.targets import TOTAL, is_total, signal_of
from epivane.forecasters.protocol import LEVELS, MEDIAN, QUANTILE_COLUMNS, Prediction
from epivane.forecasters.series import WORLD_POPULATION

KEY = ["location", "target", "cutoff", "date"]
VALUES = ["point", *QUANTILE_COLUMNS]
COLUMNS = ["forecaster", *KEY, "horizon", *VALUES, "method", "warning"]


def tabulate(
    name: str, predictions: Iterable[Prediction], past: Counts, targets: Sequence[str], horizon: int
) -> pd.DataFrame:
    """One row for each location, target and horizon. A total that was not predicted is summed from its signal."""
    given = {(prediction.location, prediction.target): prediction for prediction in predictions}
    blocks: list[tuple[Prediction, str, np.ndarray]] = []
    for target in targets:
        start = last_totals(past, target) if is_total(target) else None
        for location in past.locations:
            population = past.populations.get(location, WORLD_POPULATION)
            if prediction := given.get((location, target)):
                values = _values(prediction, horizon)
            elif start is not None and (prediction := given.get((location, signal_of(target)))):
                values = start[location] + _running_sums(prediction, horizon)
            else:
                continue
            so_far = 0.0 if start is None else start[location]
            blocks.append((prediction, target, np.minimum(values, ceiling(population, so_far))))
    if not blocks:
        return pd.DataFrame(columns=COLUMNS)
    table = pd.DataFrame(np.vstack([values for *_, values in blocks]), columns=VALUES)
    labels = [(p.location, target, p.method, p.warning) for p, target, _ in blocks]
    table[["location", "target", "method", "warning"]] = np.repeat(np.array(labels, object), horizon, axis=0)
    table["horizon"] = np.tile(np.arange(1, horizon + 1), len(blocks))
    table["date"] = past.end + pd.to_timedelta(table.horizon * past.period, unit="D")
    return table.assign(forecaster=name, cutoff=past.cutoff)[COLUMNS]


def last_totals(past: Counts, target: str) -> pd.Series:
    """Each location's latest running total."""
    return past.totals(target.removeprefix(TOTAL)).ffill().iloc[-1].fillna(0.0)


def ceiling(population: float | np.ndarray, so_far: float | np.ndarray) -> np.ndarray:
    """The population, unless a total is so high that people must be counted more than once."""
    return np.where(so_far < population / 2, population, so_far + population)


def in_order(table: pd.DataFrame, forecasters: Sequence[str]) -> pd.DataFrame:
    """Rows in an order that does not depend on which fold finished first."""
    ranked = table.assign(rank=table.forecaster.map({name: rank for rank, name in enumerate(forecasters)}))
    return ranked.dropna(subset="rank").sort_values(["rank", *KEY], ignore_index=True).drop(columns="rank")


def _values(prediction: Prediction, horizon: int) -> np.ndarray:
    """The point forecast and the quantiles, shaped (horizon, 24)."""
    if prediction.quantiles is not None:
        quantiles = _checked(prediction, "quantiles", (horizon, len(LEVELS)))
        if (np.diff(quantiles) < -1e-9 * (1 + quantiles[:, 1:])).any():
            raise ValueError(f"The quantiles of {_place(prediction)} cross. Sort them along the last axis.")
        quantiles = np.maximum.accumulate(quantiles, axis=1)
    else:
        quantiles = np.quantile(_checked(prediction, "paths", (None, horizon)), LEVELS, axis=0).T
    point = quantiles[:, MEDIAN] if prediction.point is None else _checked(prediction, "point", (horizon,))
    return np.column_stack([point, quantiles])


def _running_sums(prediction: Prediction, horizon: int) -> np.ndarray:
    if prediction.paths is None:
        paths = draw_paths(_values(prediction, horizon)[:, 1:])
    else:
        paths = _checked(prediction, "paths", (None, horizon))
    quantiles = np.quantile(paths.cumsum(axis=1), LEVELS, axis=0).T
    point = quantiles[:, MEDIAN] if prediction.point is None else _checked(prediction, "point", (horizon,)).cumsum()
    return np.column_stack([point, quantiles])


def _checked(prediction: Prediction, part: str, shape: tuple[int | None, ...]) -> np.ndarray:
    if getattr(prediction, part) is None:
        raise ValueError(f"The prediction of {_place(prediction)} is empty. Give it paths or quantiles.")
    values = np.asarray(getattr(prediction, part), dtype=float)
    if values.ndim != len(shape) or any(want not in (None, got) for want, got in zip(shape, values.shape, strict=True)):
        wanted = ", ".join("draws" if size is None else str(size) for size in shape)
        raise ValueError(f"The {part} of {_place(prediction)} have the shape {values.shape}. Make it ({wanted}).")
    if not values.size or not np.isfinite(values).all():
        raise ValueError(f"The {part} of {_place(prediction)} are not all finite numbers.")
    return np.maximum(values, 0.0)


def _place(prediction: Prediction) -> str:
    return f"{prediction.target} in {prediction.location}"
