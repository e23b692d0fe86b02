"""Prophet: as it comes, and set up for epidemics."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epivane.data.calendars import DAYS, MONTHS, WEEK, WEEKS, Calendar
from epivane.data.signal_kinds import LEVEL
from epivane.forecasters.local_trend import DAMPING, Outlook, sustainable
from epivane.forecasters.paths import predict_periods, steps_to_cover
from epivane.forecasters.protocol import LEVELS, Prediction
from epivane.forecasters.series import Series, each_series

if TYPE_CHECKING:
    from epivane.data import Counts

WINDOW_PERIODS = {DAYS: 84, WEEKS: 20, MONTHS: 20}
# With a change point at every value the trend would pass through them all, and the posterior would have no maximum.
CHANGEPOINT_SPACING = {DAYS: WEEK, WEEKS: 2, MONTHS: 2}
CHANGEPOINT_SCALE = {DAYS: 1.0, WEEKS: 4.0, MONTHS: 4.0}
# The last change of slope has at least this many periods after it to be judged by.
SETTLED_PERIODS = {DAYS: 10, WEEKS: 2, MONTHS: 2}
# The slope's changes to come are like its past ones, blended with a usual size: calm weeks promise no calm next one.
USUAL_CHANGE_A_STEP = 0.1
NOTABLE_CHANGE_A_WEEK = 0.05
MOST_ITERATIONS = 10_000


class PlainProphet:
    """Prophet with its defaults, on the target exactly as given, with negative values raised to 0."""

    forecasts_totals = True

    def forecast(self, past: Counts, targets: Sequence[str], horizon: int, seed: int) -> Iterator[Prediction]:
        future = pd.DataFrame({"ds": past.calendar.following(past.end, horizon)})
        for target in targets:
            signal = target if target in past.signals else target.removeprefix("total_")
            table = past.panel(signal) if target == signal else past.totals(signal)
            for series in each_series(past, [signal]):
                values = table[series.location].dropna()
                with _quiet(), _global_seed(int(series.generator(seed).integers(2**32))):
                    model, warning = _fit(pd.DataFrame({"ds": values.index, "y": values.to_numpy(float)}), {})
                    draws = model.predictive_samples(future)["yhat"]
                    model.uncertainty_samples = 0
                    point = model.predict(future)["yhat"].to_numpy()
                quantiles = np.maximum(np.quantile(draws, LEVELS, axis=1).T, 0)
                yield Prediction(
                    series.location,
                    target,
                    quantiles=quantiles,
                    point=np.maximum(point, 0),
                    method="Prophet",
                    warning=warning,
                )


class TunedProphet:
    """Prophet on recent log counts, free to change its slope until shortly before the cutoff.

    It fits the days behind weekly sums where there are any. The last slope fades instead of going on for ever. The
    intervals have Prophet's noise and future changes of slope, and also the error in its last level and slope.
    """

    def forecast(self, past: Counts, targets: Sequence[str], horizon: int, seed: int) -> Iterator[Prediction]:
        daily = {(each.location, each.signal): each for each in each_series(past.daily, targets)} if past.daily else {}
        for series in each_series(past, targets):
            fitted, periods = daily.get((series.location, series.signal), series), series.steps()[1]
            with _quiet():
                trend = _fit_log_trend(fitted)
            span = fitted.calendar.periods_in(periods * past.period)
            outlook = _extend(fitted, trend, past.end, span, steps_to_cover(horizon, periods), series.event_size)
            labels: dict[str, Any] = {"method": "Prophet on log counts", **trend.labels}
            yield predict_periods(series, outlook.log_quantiles(), periods, horizon, seed, **labels)


@dataclass(frozen=True)
class _Trend:
    """log(1 + x) at the cutoff, net of weekday effects, and its slope a period, with their covariance.

    `noise` is a period's variance about the trend, and `changes` the variance that the slope gains in a period.
    """

    level: float
    slope: float
    covariance: np.ndarray
    noise: float
    changes: float
    labels: dict[str, Any]


def _fit_log_trend(series: Series) -> _Trend:
    calendar, values = series.calendar, series.smooth
    has_days = calendar == DAYS and series.kind != LEVEL
    known = np.flatnonzero(np.isfinite(values))[-WINDOW_PERIODS[calendar] :]
    dates, logs, spacing = series.dates[known], np.log1p(values[known]), calendar.periods_in(WEEK)
    changepoints = np.arange(len(dates) - 1 - SETTLED_PERIODS[calendar], 0, -CHANGEPOINT_SPACING[calendar])[::-1]
    times = known - (len(values) - 1.0)
    if np.ptp(logs) < 1e-9:
        return _Trend(logs[-1], 0.0, *_uncertainty(times, changepoints, logs, 0 * logs, calendar), {})
    # Prophet scales by the largest value, so with this origin its priors mean the same for counts of any size.
    origin = logs.min()
    has_weekdays = has_days and len(dates) >= 3 * WEEK
    model, warning = _fit(
        pd.DataFrame({"ds": dates, "y": (logs - origin).round(8)}),
        {"algorithm": "BFGS"},  # With so few parameters it reaches the optimum in a fraction of L-BFGS's iterations.
        changepoints=dates[changepoints],
        changepoint_prior_scale=CHANGEPOINT_SCALE[calendar],
        weekly_seasonality=has_weekdays,
        yearly_seasonality=False,
        daily_seasonality=False,
        uncertainty_samples=0,
    )
    trend = origin + np.asarray(model.predict_trend(model.history))
    weekly = np.zeros(len(dates))
    if has_weekdays:
        weekly = model.predict_seasonal_components(model.history)["weekly"].to_numpy()
    slope = (trend[-1] - trend[-2]) / (known[-1] - known[-2])
    level = trend[-1] + slope * min(-times[-1], spacing)
    if has_days:
        # The trend follows the geometric mean of the days, which is less than their mean.
        level += np.log(np.exp(logs - trend)[-4 * WEEK :].mean())
    changes = model.params["delta"][0][: len(changepoints)] * model.y_scale * WEEK / model.t_scale.days
    details = {
        "changepoints": list(dates[changepoints][np.abs(changes) > NOTABLE_CHANGE_A_WEEK].strftime("%Y-%m-%d")),
        "components": {"date": list(dates.strftime("%Y-%m-%d")), "trend": trend.tolist(), "weekly": weekly.tolist()},
    }
    uncertainty = _uncertainty(times, changepoints, trend, logs - trend - weekly, calendar)
    return _Trend(level, slope, *uncertainty, {"details": details, "warning": warning})


def _uncertainty(
    times: np.ndarray, changepoints: np.ndarray, trend: np.ndarray, residuals: np.ndarray, calendar: Calendar
) -> tuple[np.ndarray, float, float]:
    """Prophet's piecewise linear trend as a Gaussian regression, whose changes of slope have the size of those fitted.

    The last of `times` is 0 or less. The results are `_Trend`'s covariance, noise and changes.
    """
    step, spacing = calendar.periods_in(WEEK), CHANGEPOINT_SPACING[calendar]
    fitted = np.abs(np.diff(np.diff(trend) / np.diff(times))[changepoints - 1])[-8:]
    usual = USUAL_CHANGE_A_STEP**2 * spacing / step**3
    variance = (np.median(fitted) ** 2 if len(fitted) else 0) / 2 + usual
    free = max(len(times) - 2 - len(changepoints) / 2, 1)
    noise = max(residuals @ residuals / free, 1 / (np.exp(trend[-1]) + 2) / (1 + (trend.max() < 1e-9) * len(times)))
    design = np.column_stack([np.ones(len(times)), times, np.maximum(times[changepoints] - times[:, None], 0)])
    prior = np.diag([0, step**2, *np.full(len(changepoints), 1 / variance)])
    return np.linalg.inv(design.T @ design / noise + prior)[:2, :2], noise, variance / spacing


def _extend(series: Series, trend: _Trend, end: pd.Timestamp, periods: int, steps: int, event_size: float) -> Outlook:
    """log(1 + x) of each step of so many periods after `end`, as the slope fades. The series may run past `end`."""
    ahead = np.arange(1, steps * periods + 1) - series.calendar.between(end, series.dates[-1])
    # The slope is an average over the last stretch, so it has already faded by a step.
    reach = (DAMPING ** (np.maximum(ahead, 0) / periods + 1)).cumsum() + (ahead[0] - 1) * DAMPING
    slope = float(sustainable(DAMPING * trend.slope * periods)) / DAMPING / periods
    values = np.expm1(np.maximum(trend.level + slope * reach, 0)).reshape(steps, periods)
    # A change of slope may already have come, unseen, since the last change point.
    since = np.arange(1, steps * periods + SETTLED_PERIODS[series.calendar])
    wander = ((DAMPING ** (since / periods)).cumsum() ** 2).cumsum()[-len(reach) :]
    along = np.column_stack([np.ones(len(reach)), reach])
    variance = ((along @ trend.covariance) * along).sum(axis=1) + trend.changes * wander
    is_level = series.kind == LEVEL
    variance = variance[periods - 1 if is_level else periods // 2 :: periods] + trend.noise / (is_level or periods)
    centre = np.log1p(series.kind.over_time(values) * series.event_size / event_size)
    return Outlook(centre, np.sqrt(variance))


def _fit(history: pd.DataFrame, optimiser: dict[str, Any], **settings: Any) -> tuple[Any, str]:
    """The fitted model, and a warning if its optimiser stopped short."""
    from prophet import Prophet

    with tempfile.TemporaryDirectory(prefix="epivane-prophet-") as folder:
        model = Prophet(**settings).fit(history, seed=1, iter=MOST_ITERATIONS, output_dir=folder, **optimiser)
        # Stan says so only in its log, and exits as if it had converged.
        stopped = any("Maximum number of iterations" in log.read_text() for log in Path(folder).glob("*.txt"))
    return model, f"Prophet's fit did not converge in {MOST_ITERATIONS:,} iterations." if stopped else ""


@contextmanager
def _quiet() -> Iterator[None]:
    """Prophet and CmdStanPy log every fit, and reset their loggers' levels when they are first used."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(before)


@contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """Prophet draws its intervals from NumPy's global generator, which is the caller's too."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
