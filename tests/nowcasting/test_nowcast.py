"""The nowcast, on simulated reporting whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import epivane as ev
from epivane.evaluation.nowcasts import nowcast_table
from epivane.nowcasting import completed, nowcast
from epivane.nowcasting.development import from_delay

WEEKS = pd.date_range("2022-01-01", periods=30, freq="7D")
DAYS = pd.date_range("2022-01-03", periods=120)


def vintages(dates, value, places=("A",), role="new_x", first=0, **options):
    """`value(place, period, vintage)` is what each vintage says; None is no row."""
    rows = [
        (dates[vintage], place, dates[period], value(place, period, vintage))
        for place in places
        for vintage in range(first, len(dates))
        for period in range(vintage + 1)
    ]
    table = pd.DataFrame(rows, columns=["as_of", "location", "date", "x"]).dropna()
    return ev.read(table, columns={role: "x"}, **options)


def simulated(means, delays, seed, dates=DAYS):
    """Poisson reports by delay, for each place's mean counts. It returns the counts, and the final values."""
    rng = np.random.default_rng(seed)
    known = {place: rng.poisson(np.outer(mean, delays)).cumsum(axis=1) for place, mean in means.items()}
    counts = vintages(dates, lambda place, t, v: known[place][t, min(v - t, len(delays) - 1)], means)
    return counts, pd.DataFrame({place: each[:, -1] for place, each in known.items()}, dates)


def newest(counts, place="A"):
    return nowcast_table(counts.select(place), ["x"], 1).iloc[-1]


def test_steady_shares_give_the_chain_ladders_answer():
    counts = vintages(WEEKS, lambda _, t, v: 1000 * [0.5, 0.8, 1][min(v - t, 2)], first=10)
    assert nowcast(counts, "x").share["A"].iloc[-4:].tolist() == pytest.approx([1, 1, 0.8, 0.5], abs=0.01)
    assert completed(counts).panel("x")["A"].tolist() == pytest.approx([1000] * 30, rel=0.015)
    assert completed(completed(counts)).panel("x").equals(completed(counts).panel("x"))


def test_intervals_hold_the_truth_in_growth_and_in_small_places():
    sizes = dict(zip("ABCDEFGHIJKL", np.geomspace(0.5, 60, 12), strict=True))
    means = {place: size * np.exp(0.02 * np.arange(70)) for place, size in sizes.items()}
    counts, final = simulated(means, np.diff(stats.gamma.cdf(np.arange(25), 3, scale=2)), 1, DAYS[:70])
    rows = pd.concat([nowcast_table(counts.known_at(day), ["x"], 1) for day in DAYS[[49, 59, 69]]]).query(
        "horizon > -7"
    )
    truth = final.stack()[list(zip(rows.date, rows.location, strict=True))].to_numpy()
    assert np.mean((rows["q0.025"] <= truth) & (truth <= rows["q0.975"])) >= 0.93
    assert rows.point.sum() == pytest.approx(truth.sum(), rel=0.12)
    assert rows.reported.sum() < 0.4 * truth.sum() and (rows["q0.01"] >= rows.reported).all()


def test_a_delay_of_months():
    counts, final = simulated({"A": np.full(30, 400.0)}, np.full(16, 1 / 16), 2, WEEKS)
    rows = nowcast_table(counts, ["x"], 1)
    assert len(rows) >= 15 and rows.point.sum() == pytest.approx(final.A[rows.date].sum(), rel=0.06)


@pytest.mark.parametrize(("cutoff", "share"), [("2022-03-04", 1), ("2022-03-06", 0.2)])
def test_a_weekend_is_reported_on_monday(cutoff, share):
    def value(_, t, v):
        return 20 if DAYS[t].weekday() >= 5 and v - t < 7 - DAYS[t].weekday() else 100

    counts = vintages(DAYS[:63], value).known_at(cutoff)
    assert nowcast(counts, "x").share["A"].iloc[-1] == pytest.approx(share, abs=0.08)


def test_a_drifting_delay_is_followed():
    counts = vintages(WEEKS, lambda _, t, v: 1000 * ((0.5 if t < 20 else 0.9) if t == v else 1))
    assert newest(counts).point == pytest.approx(1000, rel=0.13)


@pytest.mark.parametrize(("role", "size"), [("new_x", 1000), ("level_x", 1000), ("rate_x", 0.25), ("rate_x", np.pi)])
@pytest.mark.parametrize("first", [0.7, 1.2])
def test_every_kind_is_revised_up_or_down(role, size, first):
    counts = vintages(WEEKS, lambda _, t, v: size * (first if t == v else 1), role=role, first=10)
    assert newest(counts).point == pytest.approx(size, rel=0.04)
    assert completed(counts).panel("x")["A"].iloc[-1] == pytest.approx(size, rel=0.04)


def test_a_running_total_is_nowcast_by_its_rises():
    counts = vintages(WEEKS, lambda _, t, v: 1000 * (t + 1) - 300 * (t == v), role="total_x", first=10)
    assert completed(counts).panel("x")["A"].iloc[-3:].tolist() == pytest.approx([1000] * 3, rel=0.02)


def test_days_are_nowcast_before_they_are_summed_to_weeks():
    counts = vintages(DAYS[:55], lambda _, t, v: 100 * min((v - t + 1) / 4, 1), per="week")
    assert (newest(counts).reported, newest(counts).point) == (550, pytest.approx(700, rel=0.04))
    assert completed(counts).panel("x")["A"].iloc[-1] == pytest.approx(700, rel=0.04)


def test_months():
    months = pd.date_range("2020-01-31", periods=24, freq="ME")
    counts = vintages(months, lambda _, t, v: 600 * [0.6, 0.9, 1][min(v - t, 2)], first=8)
    assert nowcast_table(counts, ["x"], 1).point.tolist() == pytest.approx([600, 600], rel=0.03)


def test_a_large_place_keeps_its_own_delay_and_a_small_one_borrows():
    sizes = {"late": (1000, 0.6), "slow": (800, 0.6), "prompt": (1000, 1), "small": (0, 1)}
    counts = vintages(WEEKS, lambda place, t, v: sizes[place][0] * (sizes[place][1] if t == v else 1), sizes, first=10)
    share = nowcast(counts, "x").share.iloc[-1]
    assert share["late"] == pytest.approx(0.6, abs=0.03) and share["prompt"] > 0.98 and 0.6 < share["small"] < 0.85


@pytest.mark.parametrize("fault", [0, 0.01, 100])
@pytest.mark.parametrize("bad", [22, 28])
def test_one_bad_vintage_is_not_expected_again(fault, bad):
    counts = vintages(WEEKS, lambda _, t, v: 1000 * (0.9 if t == v else 1) * (fault if v == bad else 1), first=15)
    rows = nowcast_table(counts, ["x"], 1)
    assert rows.point.tolist() == pytest.approx([1000] * len(rows), rel=0.06)
    assert rows["q0.025"].min() > 600 and rows["q0.975"].max() < 1600


@pytest.mark.parametrize("periods", [3, 4])
def test_a_correction_of_the_first_vintage_is_not_expected_again(periods):
    counts = vintages(WEEKS[:periods], lambda _, t, v: 2500 if t == v == 1 else 1000, "ABCDEFGH", first=1)
    assert newest(counts).point == pytest.approx(1000, rel=0.05)


def test_a_period_with_no_report_yet_is_estimated():
    counts = vintages(WEEKS, lambda place, t, v: None if (place, t) == ("B", 29) else 500, "AB", first=20)
    row = newest(counts, "B")
    assert np.isnan(row.reported) and row.horizon == 0 and row["q0.025"] < 450 < row.point < 550 < row["q0.975"]


def test_one_vintage_changes_nothing():
    counts = vintages(WEEKS, lambda _, t, v: 800 if t == v else 1000, first=20).known_at(WEEKS[20])
    assert completed(counts) is counts and newest(counts)[["point", "method"]].tolist() == [800, "as reported"]


def test_nothing_later_than_the_cutoff_is_used():
    counts, _ = simulated({"A": np.full(30, 50.0)}, [0.5, 0.3, 0.2], 3, WEEKS)
    records = counts._history.records["x"]
    table = pd.DataFrame({name: getattr(records, name).astype("datetime64[D]") for name in ("known", "day")})
    table = table.assign(x=records.value)[table.known <= WEEKS[20]]
    then = ev.read(table.rename(columns={"known": "as_of", "day": "date"}), columns={"new_x": "x"}, locations="A")
    pd.testing.assert_frame_equal(nowcast_table(then, ["x"], 1), nowcast_table(counts.known_at(WEEKS[20]), ["x"], 1))


def test_a_stated_delay_has_the_gamma_distribution():
    reported = stats.gamma.cdf(np.arange(21) + 0.5, 2.25, scale=16 / 6)
    assert from_delay(6, 4, np.arange(21), np.ones(21, int), 1).share[:, 0] == pytest.approx(reported)
    weekly = from_delay(6, 4, np.array([0, 7, 14]), np.full(3, 7), 1).share[:, 0]
    assert weekly == pytest.approx(reported.reshape(3, 7).mean(axis=1))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(2, 12), st.sampled_from([0.05, 3, 1e7]), st.sampled_from(["new_x", "rate_x"]))
def test_any_vintages_give_ordered_finite_quantiles(seed, periods, size, role):
    rng = np.random.default_rng(seed)

    def value(_, t, v):
        return None if t and rng.random() < 0.2 else rng.poisson(size * rng.choice([0, 1, 1, 30]))

    counts = vintages((WEEKS if seed % 2 else DAYS)[:periods], value, "AB", role)
    quantiles = nowcast_table(counts, ["x"], 1).filter(like="q0").to_numpy()
    assert np.isfinite(quantiles).all() and (quantiles >= 0).all() and (np.diff(quantiles) >= 0).all()
    assert not (completed(counts).panel("x") < 0).any(axis=None) and nowcast(counts, "x").newest_log_sd.notna().all()


@pytest.mark.parametrize("name", ["flat", "trend", "prophet", "mlp", "compartmental"])
def test_no_forecaster_reads_an_incomplete_week_as_a_fall(name):
    counts = vintages(WEEKS, lambda _, t, v: 700 if t == v else 1000, first=20)
    result = ev.backtest(counts, [name], horizon=2, cutoffs=(WEEKS[-3], WEEKS[-3]), jobs=1)
    assert result.forecasts.point.tolist() == pytest.approx([1000, 1000], rel=0.15)
    assert result.forecasts.provisional.tolist() == [False, True] and result.scores.horizon.tolist() == [1]


def test_erratic_revisions_widen_the_forecast_and_its_total():
    class Sure:
        uses_nowcast = True

        def forecast(self, past, targets, horizon, seed):
            yield ev.Prediction("A", "x", quantiles=np.full((horizon, 23), past.panel("x").A.iloc[-1]))

    def widths(first):
        counts = vintages(WEEKS, lambda _, t, v: first[t % 2] if t == v else 1000, first=10)
        result = ev.forecast(counts, [Sure()], horizon=1, cutoffs=(WEEKS[-2], WEEKS[-2]), jobs=1)
        return [(table["q0.975"] - table["q0.025"]).iloc[0] for table in (result.forecasts, result.totals)]

    (steady, steady_total), (erratic, erratic_total) = widths([700, 700]), widths([950, 450])
    assert 0 < 2 * steady < erratic < erratic_total and steady < steady_total


def test_a_report_that_drops_out_does_not_blow_up_the_forecast():
    first = [60, 20, 55, 62, 5, 58] * 5
    counts = vintages(WEEKS, lambda _, t, v: (2 if t == 29 else first[t]) if t == v else 62, first=10)
    rows = ev.forecast(counts, ["trend"], cutoffs=(WEEKS[-2], WEEKS[-2]), jobs=1).forecasts
    assert nowcast(counts, "x").newest_log_sd["A"] < 1 and rows["q0.975"].max() < 1000
