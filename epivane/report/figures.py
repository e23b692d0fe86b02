"""The Plotly figures behind each result's `.plot()`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from epivane.data import Counts
from epivane.errors import InputError
from epivane.evaluation.scores import BASELINE
from epivane.forecasters.registry import ENSEMBLE
from epivane.report import theme, wording
from epivane.report.chart import Chart
from epivane.report.charts import fit_charts, forecast_charts, nowcast_charts
from epivane.report.course import REPRODUCTION, FittedCourse
from epivane.report.series import TargetSeries, histories, names_no_place, place_name, split

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from epivane.inference import FittedModel


def forecast_figure(
    counts: Counts, forecasts: pd.DataFrame, *, location: str | None = None, target: str | None = None
) -> Figure:
    """The ensemble's fan, or else the first forecaster's. The others' medians are a click away in the legend."""
    series = _chosen(counts, forecasts, location, target)
    leader = _leader(series)
    chart = forecast_charts.forecast_fan(series, leader)
    for name, (*_, forecast) in series.forecasts.items():
        if name != leader:
            colour, dash = theme.forecaster_style(name)
            chart.line(forecast.dates, forecast.median, forecast.label, colour=colour, dash=dash, visible="legendonly")
    warning = series.forecasts[leader][-1].warning
    return chart.to_plotly(_titled(counts, series, f"forecast of {series.noun}"), warning)


def backtest_figure(
    counts: Counts, backtest: pd.DataFrame, *, location: str | None = None, target: str | None = None
) -> Figure:
    """Past forecasts over what then happened."""
    series = _chosen(counts, backtest, location, target)
    leader = _leader(series)
    title = _titled(counts, series, f"past forecasts of {series.noun} by {leader}")
    return forecast_charts.past_fans(series, leader).to_plotly(
        title, forecast_charts.provenance(series.forecasts[leader])
    )


def nowcast_figure(counts: Counts, signal: str, seed: int) -> Figure:
    [series] = histories(counts, [(counts.locations[0], signal)], seed).values()
    title = _titled(counts, series, f"nowcast of {series.noun}")
    return nowcast_charts.nowcast_fan(series).to_plotly(title, series.present.doubt)


def fit_figure(fit: FittedModel) -> Figure:
    """Each fitted signal beside the model, above R(t)."""
    course = FittedCourse.of(fit)
    charts = [fit_charts.predictive_check(course, signal) for signal in fit.problem.signals]
    if REPRODUCTION in course.bands:
        charts.append(fit_charts.reproduction(course))
    return _stacked(charts).to_plotly(f"{fit.location}: {course.source}", course.basis.split(". ")[0])


def _stacked(charts: Sequence[Chart]) -> Chart:
    """The charts one above another on a shared x-axis, with the first one's legend."""
    stack = Chart(y="", height=60 + 200 * len(charts))
    stack.layout["xaxis"] = {**charts[0].layout["xaxis"], "anchor": "free", "position": 0}
    for row, chart in enumerate(charts):
        suffix, top = str(row + 1) if row else "", 1 - row / len(charts)
        stack.layout[f"yaxis{suffix}"] = {**chart.layout["yaxis"], "domain": [max(top - 0.9 / len(charts), 0), top]}
        stack.data += [
            {**trace, "yaxis": f"y{suffix}", "showlegend": trace["showlegend"] and not row} for trace in chart.data
        ]
        stack.layout["shapes"] += [{**shape, "yref": f"y{suffix}"} for shape in chart.layout["shapes"]]
    return stack


def _titled(counts: Counts, series: TargetSeries, subject: str) -> str:
    return wording.capital(subject) if names_no_place(counts) else f"{place_name(counts, series.location)}: {subject}"


def _leader(series: TargetSeries) -> str:
    return series.leading([ENSEMBLE, *(name for name in series.forecasts if name != BASELINE)])


def _chosen(counts: Counts, table: pd.DataFrame, location: str | None, target: str | None) -> TargetSeries:
    if table.empty:
        raise InputError("There is no forecast to plot: the data left no fold to backtest. Give a longer series.")
    code = table.location.iloc[0] if location is None else counts.select(location).locations[0]
    rows = table[table.location == code]
    if rows.empty:
        raise InputError(
            f"There is no forecast for {location}. Choose from: {wording.listing(table.location.unique())}."
        )
    targets = sorted(rows.target.unique(), key=lambda name: name != "cases")
    if target is not None and target not in targets:
        raise InputError(f"There is no forecast of '{target}' for {code}. Choose from: {', '.join(targets)}.")
    [series] = split(counts, rows[rows.target == (target or targets[0])]).values()
    return series
