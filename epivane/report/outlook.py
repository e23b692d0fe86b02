"""The headline forecast of one series, and the figures that the report quotes from it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epivane.data.calendars import DAYS
from epivane.evaluation.answers.outlook import RISE, RISE_DAYS
from epivane.evaluation.answers.thresholds import Thresholds
from epivane.evaluation.targets import TOTAL
from epivane.forecasters.copula import draw_paths
from epivane.forecasters.protocol import LEVELS
from epivane.quantiles import draw_quantiles
from epivane.report import wording
from epivane.report.series import Forecast, TargetSeries
from epivane.report.track_record import Record, TrackRecord

# After a week with fewer events than this, a forecast rise is mostly regression to the mean.
FEWEST_EVENTS = 10


@dataclass(frozen=True)
class Outlook:
    """`totals` is the same series as a running total, where that was forecast too.

    `answers` has the median, low and high of each quantity in `outlook.csv`.
    """

    series: TargetSeries
    totals: TargetSeries | None
    forecaster: str
    record: Record | None
    answers: dict[str, tuple[float, ...]] = field(default_factory=dict)
    threshold: float = np.nan

    @property
    def forecast(self) -> Forecast:
        return self.series.forecasts[self.forecaster][-1]

    @cached_property
    def cumulative(self) -> Forecast | None:
        """The forecast of all the events from the end of the data up to each date."""
        if self.series.is_count and self.series.present.nowcast.basis:
            # The running total also rises by revisions of the past, which are no new events.
            paths = draw_paths(self.forecast.quantiles, daily=self.series.calendar == DAYS)
            return replace(self.forecast, quantiles=draw_quantiles(paths.cumsum(axis=1), LEVELS).T)
        totals = self.totals if self.series.is_count else self.series if self.series.is_total else None
        if totals is None or self.forecaster not in totals.forecasts:
            return None
        total = totals.forecasts[self.forecaster][-1]
        rise = np.maximum(total.quantiles - totals.latest - totals.present.total_offsets, 0)
        return Forecast(self.forecaster, total.cutoff, total.dates, np.sort(rise, axis=1))

    def step(self, days: int) -> int:
        """The row of the forecast that is `days` ahead, or its last."""
        return min(self.series.calendar.periods_in(days), len(self.forecast.dates)) - 1

    @property
    def headline_step(self) -> int:
        """The row that is four weeks or three months ahead, or the last."""
        return min(self.series.calendar.default_horizon, len(self.forecast.dates)) - 1

    def span(self, step: int) -> str:
        """How far ahead a row is, in words."""
        return wording.span(self.series.calendar, step + 1)

    def date(self, step: int) -> pd.Timestamp:
        return pd.Timestamp(self.forecast.dates[step])

    @property
    def headline(self) -> np.ndarray:
        """Five quantiles: of all the events up to `headline_step` or, failing that, of the value then."""
        return (self.cumulative or self.forecast).fan[self.headline_step]

    @property
    def chance_of_rise(self) -> float:
        """The probability that the next two weeks, or month, run above the latest; NaN if that is too small."""
        series, step, cumulative = self.series, self.step(RISE_DAYS), self.cumulative
        recent, periods = series.recent(), series.stretch.days / series.calendar.days
        # Less than a week ahead, the day of the week would decide it.
        if not recent > 0 or is_few(series, recent) or step + 1 < periods:
            return np.nan
        if RISE in self.answers:
            return self.answers[RISE][0]
        if cumulative:
            return cumulative.chance_above(recent * (step + 1) / periods, step)
        return self.forecast.chance_above(recent / periods if series.kind.adds_over_time else recent, step)


def is_few(series: TargetSeries, value: float) -> bool:
    """Whether a value is too few events to show a trend. A rate does not say how many lie behind it."""
    return value < FEWEST_EVENTS and series.kind.is_people


def outlooks(
    series: dict[tuple[str, str], TargetSeries],
    totals: dict[tuple[str, str], TargetSeries],
    record: TrackRecord,
    table: pd.DataFrame | None,
    thresholds: Thresholds,
) -> dict[str, list[Outlook]]:
    """Each location's outlooks, one for each target. `table` has the rows of `outlook.csv`."""
    answers: dict[tuple[str, str], dict[str, tuple[float, ...]]] = {}
    for location, target, quantity, *values in () if table is None else table.itertuples(index=False):
        answers.setdefault((location, target), {})[quantity] = tuple(values)
    found: dict[str, list[Outlook]] = {}
    for (location, target), one in series.items():
        leader = one.leading(record.preference(target))
        total = totals.get((location, TOTAL + target)) or series.get((location, TOTAL + target))
        own = answers.get((location, target), {}), thresholds.get(target, {}).get(location, np.nan)
        found.setdefault(location, []).append(
            Outlook(one, total, leader, record.record(leader, target, location), *own)
        )
    return {location: sorted(each, key=_importance) for location, each in found.items()}


def _importance(outlook: Outlook) -> int:
    order = ["cases", "admissions", "deaths", "total_cases"]
    return order.index(outlook.series.target) if outlook.series.target in order else len(order)
