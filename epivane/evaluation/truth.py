"""The observed values that forecasts are scored against."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epivane.data import Counts
from epivane.data.days import to_dates
from epivane.evaluation.targets import is_total, signal_of
from epivane.forecasters.copula import draw_paths
from epivane.forecasters.protocol import LEVELS, QUANTILE_COLUMNS
from epivane.nowcasting import nowcast

TRUTH_KEY = ["location", "target", "date"]
# A period that is expected to be revised by more than this share is no truth yet.
MOST_UNSETTLED = 0.1


def truth_table(counts: Counts, targets: Sequence[str]) -> pd.DataFrame:
    """`location,target,date,observed,batch,batch_periods`, with nothing interpolated.

    A report that covers several periods (after a gap or a weekend) is not any one period's truth. It stands in
    `batch` on its last date, with the number of periods that it covers. Where a target is a rate, a last column has
    the `offset` of the log score. A value that is still far from final stands in `provisional`, if there is any.
    """
    has_rates = not all(counts.kind(signal_of(target)).is_people for target in targets)
    history, columns, parts = counts._history, np.array(counts._columns), []
    for target in targets:
        signal = signal_of(target)
        reports = counts._reported(signal)
        place, row = np.nonzero(reports.span[:, columns].T)
        cell = row, columns[place]
        unsettled = ~(np.abs(nowcast(counts, signal).share.to_numpy() - 1) <= MOST_UNSETTLED)
        early = np.logical_or.accumulate(unsettled)[cell]
        if is_total(target):
            values, periods = counts.totals(signal).to_numpy()[cell], np.ones(len(row))
        else:
            values = reports.value[cell]
            periods = counts.calendar.periods_in(history.days_covered(signal, reports.span[cell], row))
        batched = periods > 1
        part = {
            "location": pd.Index(counts.locations).take(place),
            "target": target,
            "date": to_dates(history.days).astype("datetime64[ns]")[row],
            "observed": np.where(batched | early, np.nan, values),
            "provisional": np.where(early & ~batched, values, np.nan),
            "batch": np.where(batched & ~early, values, np.nan),
            "batch_periods": np.where(batched & ~early, periods, np.nan),
        }
        if has_rates:
            part["offset"] = np.asarray(counts.scale(signal).offset)[cell[1]]
        parts.append(pd.DataFrame(part))
    table = pd.concat(parts, ignore_index=True)
    return table if table.provisional.notna().any() else table.drop(columns="provisional")


def with_truth(forecasts: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """The forecasts with what happened, which follows the quantiles in the file."""
    joined = forecasts.merge(truth, on=TRUTH_KEY, how="left")
    if "provisional" in joined:
        joined = joined.assign(
            observed=joined.observed.fillna(joined.provisional), provisional=joined.pop("provisional").notna()
        )
    joined.insert(joined.columns.get_loc(QUANTILE_COLUMNS[-1]) + 1, "observed", joined.pop("observed"))
    return joined


def scorable(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The rows that have a settled truth. A batch is set against the forecast summed over the same periods."""
    if "provisional" in forecasts and forecasts.provisional.any():
        forecasts = forecasts[~forecasts.provisional]
    single = forecasts if (is_known := forecasts.observed.notna()).all() else forecasts[is_known]
    if "batch" not in forecasts or not (forecasts.batch_periods <= forecasts.horizon).any():
        return single
    rows = forecasts.sort_values(["forecaster", "location", "target", "cutoff", "horizon"])
    horizons, periods = rows.horizon.to_numpy(int), rows.batch_periods.fillna(np.inf).to_numpy(float)
    quantiles, points = rows[QUANTILE_COLUMNS].to_numpy(float), rows.point.to_numpy(float)
    firsts = np.arange(len(rows)) - periods + 1
    ends = [
        end
        for end in np.flatnonzero((periods <= horizons) & (firsts >= 0))
        if horizons[int(firsts[end])] == horizons[end] - periods[end] + 1
    ]
    if not ends:
        return single
    spans = [slice(int(firsts[end]), end + 1) for end in ends]
    daily = (rows.date.iloc[ends[0]] - rows.date.iloc[spans[0].start]).days < periods[ends[0]]
    sums = np.array([draw_paths(quantiles[x], daily=daily, first_horizon=horizons[x.start]).sum(axis=1) for x in spans])
    batches = rows.iloc[ends].assign(observed=rows.batch.iloc[ends], point=[points[span].sum() for span in spans])
    batches[QUANTILE_COLUMNS] = np.quantile(sums, LEVELS, axis=1).T
    return pd.concat([single, batches.assign(batch=np.nan, batch_periods=np.nan)])
