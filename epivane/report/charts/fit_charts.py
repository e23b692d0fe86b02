"""Charts of a fitted model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epivane.report import theme
from epivane.report.chart import FAN_COLUMNS, UNHOVERED, Chart
from epivane.report.course import REPRODUCTION, FittedCourse

_BINS = 44


def trajectory(course: FittedCourse, name: str, axis: str, *, colour: str = theme.BLUE, height: int = 300) -> Chart:
    chart = Chart(y=axis, height=height)
    if course.has_intervals:
        return chart.fan(course.dates, course.bands[name], colour=colour)
    return chart.line(course.dates, course.bands[name][:, 2], "Best fit", colour=colour)


def reproduction(course: FittedCourse) -> Chart:
    chart = trajectory(course, REPRODUCTION, "R(t)", colour=theme.VERMILION).level(1)
    bands = course.bands[REPRODUCTION]
    # The first days' interval can be mostly prior, and would then flatten the rest.
    top = max(1.15, min(1.6 * bands[:, 3].max(), bands.max()), bands[len(bands) // 4 :].max())
    chart.layout["yaxis"]["range"] = [0, float(1.08 * top)]
    return chart


def compartment(course: FittedCourse, name: str) -> Chart:
    chart = trajectory(course, name, "People", colour=theme.GREEN, height=190)
    chart.layout["showlegend"] = False
    return chart


def predictive_check(course: FittedCourse, signal: str) -> Chart:
    """The data over what the model would have reported. A report that covers several periods is shown per period."""
    check, problem = course.check[course.check.signal == signal], course.fit.problem
    share = 1 / course.periods(signal)[:, None]
    dates, values = check.date.to_numpy(), check[[*FAN_COLUMNS, "observed"]].to_numpy(float) * share
    chart = Chart(y=course.axis(signal), counts=True, height=300)
    if signal in problem.rates:
        chart.in_unit(problem.units[problem.rows[signal]][0])
    chart.starts_on_log_scale = course.is_prior
    if course.has_intervals:
        chart.fan(dates, values[:, :5])
    else:
        chart.line(dates, values[:, 2], "Best fit")
    return chart.points(dates, values[:, 5], "Reported", size=5 if len(dates) < 150 else 3)


def prior_and_posterior(name: str, prior: np.ndarray, posterior: np.ndarray) -> Chart:
    """Both distributions, each scaled to its own peak so that a narrow posterior does not flatten its prior."""
    samples = [draws[np.isfinite(draws)] for draws in (np.ravel(prior), np.ravel(posterior))]
    logarithmic = _spans_decades(samples)
    chart = Chart(x=f"{name} (log scale)" if logarithmic else name, y="Relative density", height=190)
    for label, draws, colour, dash in zip(
        ("Prior", "Posterior"), samples, (theme.GREY, theme.BLUE), ("dot", "solid"), strict=True
    ):
        x, density = _density(np.log(draws) if logarithmic else draws)
        fill = theme.translucent(colour, 0.15)
        chart.line(x, density, label, colour=colour, dash=dash, fill="tozeroy", fillcolor=fill, **UNHOVERED)
        # Four significant digits would merge the points of a narrow posterior.
        chart.data[-1]["x"] = [float(f"{value:.7g}") for value in (np.exp(x) if logarithmic else x)]
    chart.layout["showlegend"] = False
    chart.layout["yaxis"].update(showticklabels=False, showgrid=False, rangemode="tozero")
    chart.layout["margin"] = {"l": 28}
    if logarithmic:
        decades = np.ptp(np.log10(np.concatenate([trace["x"] for trace in chart.data])))
        step = "D2" if decades < 2.5 else int(np.ceil(decades / 5))
        chart.layout["xaxis"].update(type="log", dtick=step, tickformat=",~g", minorloglabels="complete")
    return chart


def _spans_decades(samples: Sequence[np.ndarray]) -> bool:
    pooled = np.concatenate(samples)
    return bool(pooled.min() > 0 and np.quantile(pooled, 0.99) > 20 * np.quantile(pooled, 0.01))


def _density(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A smoothed histogram, which keeps the hard edges of a bounded prior."""
    low, high = np.quantile(draws, [0.0002, 0.9998])
    if not high - low > 1e-9 * abs(high):
        return np.full(3, low), np.array([0.0, 1.0, 0.0])
    heights, edges = np.histogram(draws, _BINS, (low, high))
    kernel = np.exp(-0.5 * (np.arange(-5, 6) / 1.8) ** 2)
    smooth = np.convolve(heights, kernel, "same") / np.convolve(np.ones(_BINS), kernel, "same")
    return np.r_[low, (edges[1:] + edges[:-1]) / 2, high], np.r_[0, smooth / smooth.max(), 0]
