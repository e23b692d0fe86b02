"""Fine-tune the pretrained networks on the past, and forecast with them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from epivane.data.cleaning.grids import mean
from epivane.forecasters.mlp.regressors import log_transmission
from epivane.forecasters.panel import Panel, lagged_covariates
from epivane.forecasters.paths import TAKE_OFF_EVENTS, predict_pool, steps_to_cover
from epivane.forecasters.protocol import MEDIAN, Prediction
from epivane.forecasters.series import each_series

if TYPE_CHECKING:
    from epivane.data import Counts
    from epivane.forecasters.mlp.tuning import Signal

LEADER = "cases"
ALWAYS_LEARNT_FROM = ("cases", "deaths", "admissions")
# Real epidemics surprise a little more than the simulated ones and the training windows do.
WIDENING = 1.1
# A new outbreak surprises far more, as testing and reporting are set up. Half of that is over after so many steps.
OUTBREAK_WIDENING, OUTBREAK_STEPS = 0.75, 6


@dataclass(frozen=True, kw_only=True)
class Mlp:
    """Quantiles of the coming weeks' or months' log counts, from a multilayer perceptron.

    It uses the input's covariates, if any. With `transmission`, β(t) is one more input, as it could be estimated at
    the end of each training window.
    """

    transmission: bool = False
    pooled = True

    def forecast(self, past: Counts, targets: Sequence[str], horizon: int, seed: int) -> Iterator[Prediction]:
        from epivane.forecasters.mlp.tuning import fine_tune

        if not any(each_series(past, targets)):
            return
        names = [name for name in past.signals if name in targets or name in ALWAYS_LEARNT_FROM]
        # Whether an odd report is a fault or news is not known yet, so the counts are read both ways.
        views = [self._signals(past, names, smooth) for smooth in (False, True)]
        tuned = fine_tune(views[0], np.random.default_rng(seed))
        steps = steps_to_cover(horizon, past.calendar.periods_in(7))
        for index, name in enumerate(names):
            if name in targets:
                logs = mean(np.array([tuned.log_quantiles(index, view[index], steps) for view in views]), 0)
                logs += (widening(views[0][index].panel) - 1) * (logs - logs[..., [MEDIAN]])
                yield from predict_pool(past, name, logs, horizon, seed, method="pretrained MLP")

    def _signals(self, past: Counts, names: Sequence[str], smooth: bool) -> list[Signal]:
        from epivane.forecasters.mlp.tuning import Signal

        panels = {name: Panel.of(past, name, smooth=smooth) for name in names}
        populations = np.array([past.populations.get(location, np.nan) for location in past.pool], float)
        driver = panels.get(LEADER) or panels[names[0]]
        regressors = lagged_covariates(past, driver)
        if self.transmission:
            regressors = np.dstack([regressors, 2 * log_transmission(driver, populations)])
        return [
            Signal(panel, populations, panels.get(LEADER) if name != LEADER else None, name == "deaths", regressors)
            for name, panel in panels.items()
        ]


def widening(panel: Panel) -> float:
    """The factor on the networks' intervals. A record whose first count is small is taken to open on an outbreak."""
    totals = np.trim_zeros(np.nansum(panel.values, axis=1), "f")
    is_outbreak = panel.kind.is_people and len(totals) and totals[0] < TAKE_OFF_EVENTS
    return WIDENING + (OUTBREAK_WIDENING / (1 + (len(totals) / OUTBREAK_STEPS) ** 2) if is_outbreak else 0)


@dataclass(frozen=True, kw_only=True)
class MlpWithBeta(Mlp):
    transmission: bool = True
