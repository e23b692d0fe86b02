"""What each covariate of a `regression` did to its parameter."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from markupsafe import Markup

from epivane.report import blocks, wording
from epivane.report.blocks import Finding
from epivane.report.course import FittedCourse

CAVEAT = (
    "This is an association: the covariate takes the credit for whatever else changed at the same time, "
    "unless a random walk absorbs it."
)


@dataclass(frozen=True)
class Effect:
    """`ratio` is the median and the 95% interval of the factor on `parameter`, when the covariate makes `change`."""

    parameter: str
    covariate: str
    change: str
    ratio: np.ndarray

    def finding(self, source: str, *, trusted: bool) -> Finding:
        median, low, high = self.ratio
        interval = f" (95%: {wording.interval(low, high, wording.ratio)})" if np.isfinite(low) else ""
        detail = f"{wording.capital(self.change)} multiplies {self.parameter} by {wording.ratio(median)}{interval}."
        answer = f"{self.parameter} {wording.percent(abs(median - 1))} {'lower' if median < 1 else 'higher'}"
        answer = "Its effect is unreliable" if not trusted else "No clear effect" if low < 1 < high else answer
        question = f"What did {self.covariate} do?"
        return Finding(question, answer, f"{detail} From the {source}.", "plain" if trusted else "caution")


def effects(courses: list[FittedCourse], summary: pd.DataFrame, suffix: str = "") -> Iterator[Effect]:
    """Of each coefficient that `summary` has, under its name and a suffix, over the covariates of these fits."""
    rows = summary.set_index("parameter")
    for name, covariate in courses[0].fit.model.coefficients().items():
        if name + suffix in rows.index:
            values = np.concatenate([course.fit.problem.covariates[covariate] for course in courses])
            low, high = values.min(), values.max()
            if np.isin(values, (0, 1)).all() or low == high:
                low, high = 0, 1
            change = f"{covariate} at {high:.4g} rather than {low:.4g}".replace("-", "−")
            ratio = np.exp((high - low) * rows.loc[name + suffix, ["median", "low", "high"]].to_numpy(float))
            yield Effect(name.split(".")[0], covariate, change, ratio)


def findings(course: FittedCourse) -> list[Finding]:
    return [x.finding(course.source, trusted=course.fit.converged) for x in effects([course], course.summary)]


def table(course: FittedCourse) -> Markup:
    rows = [
        [x.parameter, x.change, wording.ratio(x.ratio[0]), wording.interval(x.ratio[1], x.ratio[2], wording.ratio)]
        for x in effects([course], course.summary)
    ]
    if not rows:
        return Markup()
    remark = f"Each change spans the covariate's fitted values. {CAVEAT} From the {course.source}."
    headers = ["Parameter", "Change", "Multiplies it by", "95% interval"]
    return blocks.table(headers, rows, text_columns=2) + blocks.footnote(remark)
