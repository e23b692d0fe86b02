"""Several models of the same observations, ranked by leave-one-out cross-validation."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
from markupsafe import Markup

from epivane.inference.reproduction import generation_notes
from epivane.report import blocks, wording
from epivane.report.blocks import Cell, Finding
from epivane.report.course import FittedCourse

# The usual reading of LOO: a gap is clear if it is over 4, and over twice its standard error.
_LEAST_GAP, _STANDARD_ERRORS = 4, 2
_CAVEAT = (
    "ELPD is the expected log density of a report that is left out, by PSIS-LOO: higher is better. The reports on "
    "either side stay in, so this measures interpolation, above all under a random walk. To compare forecasts, give "
    "the same models to epivane backtest."
)


def finding(ranking: pd.DataFrame) -> Finding:
    best, second, *_ = ranking.sort_values("elpd_loo", ascending=False).itertuples()
    gap = abs(second.difference)
    detail = (
        f"{best.model} leads {second.model} by {wording.number(gap, 2)} in ELPD, with a standard error of "
        f"{wording.number(second.difference_se, 2)}. That ranks how they describe the past, not how they forecast."
    )
    clear = gap > max(_LEAST_GAP, _STANDARD_ERRORS * second.difference_se)
    answer = best.model if clear else "Too close to call"
    if best.warning or second.warning:
        return Finding("Which model fits best?", answer, f"{detail} The estimate came with a warning.", "caution")
    return Finding("Which model fits best?", answer, detail)


def section(ranking: pd.DataFrame, courses: Sequence[FittedCourse]) -> Markup:
    fitted = {course.fit.model.name: course for course in courses}
    rows: list[blocks.Row] = [
        [
            Cell(row.model, below=fitted[row.model].method, tone="plain" if fitted[row.model].fit.converged else "bad"),
            Cell(f"{row.elpd_loo:,.1f}".replace("-", "−"), below=f"± {row.se:,.1f}"),
            Cell(f"{abs(row.difference):,.1f}", below=f"± {row.difference_se:,.1f}") if row.difference else "best",
            f"{row.p_loo:,.1f}",
            _reproduction(fitted[row.model]),
        ]
        for row in ranking.sort_values("elpd_loo", ascending=False).itertuples()
    ]
    warnings = [f"{row.model}: {wording.sentence(row.warning)}" for row in ranking.itertuples() if row.warning]
    return blocks.section(
        "Model comparison",
        blocks.table(["Model", "ELPD", "Behind the best", "Effective parameters", "Latest R(t)"], rows),
        blocks.alert("Read this ranking with care.", *warnings, tone="caution") if warnings else "",
        blocks.footnote(" ".join([_CAVEAT, *generation_notes([course.fit for course in courses])])),
    )


def _reproduction(course: FittedCourse) -> Cell:
    low, _, median, _, high = course.reproduction_now
    return Cell(wording.ratio(median), below=wording.interval(low, high, wording.ratio))
