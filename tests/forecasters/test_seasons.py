"""Forecasts from years of data, against simulations whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epivane as ev
from epivane.data.cleaning import grids
from epivane.evaluation.lineup import choose_lineup
from epivane.evaluation.scores import wis
from epivane.forecasters import averages
from epivane.forecasters.protocol import MEDIAN
from epivane.forecasters.registry import build
from epivane.forecasters.seasonality import Seasonality

YEAR = 365.25 / 7
SEASONS = {
    "northern": lambda phase: 1.2 * np.cos(2 * np.pi * (phase - 0.05)),
    "southern": lambda phase: 1.2 * np.cos(2 * np.pi * (phase - 0.55)),
    "two peaks": lambda phase: 0.9 * np.cos(4 * np.pi * (phase - 0.3)),
}
learners = pytest.mark.parametrize("name", ["seasonal", "mlp"])


def counts_of(means, freq="7D", seed=0, **covariates):
    """`means` is shaped (periods, locations)."""
    dates = pd.date_range("2015-01-03", periods=len(means), freq=freq)
    table = pd.MultiIndex.from_product([dates, range(100, 100 + means.shape[1])], names=["date", "location"])
    cases = np.random.default_rng(seed).negative_binomial(60, 60 / (60 + means)).ravel()
    extra = {name: values.ravel() for name, values in covariates.items()}
    frame = table.to_frame(index=False).assign(new_cases=cases, **extra)
    return ev.read(frame.assign(location="p" + frame.location.astype(str)), covariates=list(covariates))


def quantiles(name, past, horizon):
    """Shaped (horizon, locations, 23)."""
    return np.stack([each.quantiles for each in build(name).forecast(past, ["cases"], horizon, 1)], axis=1)


@learners
@pytest.mark.parametrize("season", SEASONS)
@pytest.mark.parametrize(("freq", "steps_a_year", "years"), [("7D", YEAR, 2.3), ("ME", 12, 4.3)])
def test_a_forecast_follows_the_season_for_a_year(name, season, freq, steps_a_year, years):
    known, ahead = round(years * steps_a_year), round(steps_a_year)
    logs = 6 + SEASONS[season](np.arange(known + ahead) / steps_a_year)
    made = np.log(quantiles(name, counts_of(np.exp(logs[:known, None]), freq), ahead)[:, 0])
    assert np.abs(made[:, MEDIAN] - logs[known:]).mean() < 0.45 * np.abs(logs[known:] - 6).mean()
    assert ((made[:, 1] < logs[known:]) & (logs[known:] < made[:, -2])).mean() >= 0.95


@learners
def test_an_unusual_level_falls_back_toward_the_usual_one(name):
    rng, anomaly = np.random.default_rng(0), np.zeros((320, 8))
    for week in range(1, 320):
        anomaly[week] = 0.93 * anomaly[week - 1] + rng.normal(0, 0.15, 8) + (week > 312) * 0.2
    logs = 5 + SEASONS["northern"](np.arange(320 + 52) / YEAR)[:, None]
    excess = np.log(quantiles(name, counts_of(np.exp(logs[:320] + anomaly)), 52)[..., MEDIAN]) - logs[320:]
    assert excess[0].mean() == pytest.approx(0.93 * anomaly[-1].mean(), abs=0.25)
    assert abs(excess[40:].mean()) < 0.4 * anomaly[-1].mean()


@learners
def test_rainfall_helps_as_far_ahead_as_its_lag(name):
    rng = np.random.default_rng(0)
    rain = rng.normal(size=(206 + 4, 30))
    means = np.exp(5 + SEASONS["southern"](np.arange(206) / YEAR)[:, None] + 0.4 * rain[1:-3])  # Three weeks later.
    known = {"rain": rain[4:][:200]}
    truth = np.log1p(means[200:])
    told, untold = (np.log1p(quantiles(name, counts_of(means[:200], **x), 6)) for x in (known, {}))
    gain = wis(told, truth).mean(axis=1) / wis(untold, truth).mean(axis=1)
    assert gain[:3].max() < 0.7
    assert gain[3:] == pytest.approx(1, abs=0.2)


def test_the_regression_is_calibrated_on_an_autoregression():
    rng, anomaly = np.random.default_rng(1), np.zeros((212, 150))
    for week in range(1, 212):
        anomaly[week] = 0.85 * anomaly[week - 1] + rng.normal(0, 0.2, 150)
    counts = counts_of(np.exp(6 + SEASONS["two peaks"](np.arange(212) / YEAR)[:, None] + anomaly))
    made = quantiles("seasonal", counts.known_at(counts.end - pd.Timedelta(weeks=12)), 12)
    below = (counts.panel("cases").to_numpy()[-12:, :, None] < made).mean(axis=(0, 1))
    assert below == pytest.approx(ev.LEVELS, abs=0.06)


@pytest.mark.parametrize("count", [0, 50])
def test_a_constant_series_stays_at_its_count(count):
    past = ev.read(pd.DataFrame({"date": pd.date_range("2020-01-04", periods=120, freq="7D"), "new_cases": count}))
    assert quantiles("seasonal", past, 104)[..., MEDIAN] == pytest.approx(count, abs=0.5)


def test_seasonal_is_a_default_only_with_enough_data():
    def shown(weeks):
        counts = counts_of(np.full((weeks, 1), 100.0))
        return choose_lineup(None, {}, counts).shown

    assert ("seasonal" in shown(103), "seasonal" in shown(104)) == (False, True)


def test_the_profile_of_a_pure_season_is_that_season():
    logs = SEASONS["northern"](np.arange(6 * 12) / 12)[:, None]
    assert Seasonality(5 + logs[:-12], 12).pool[-12:] == pytest.approx(logs[-12:], abs=1e-6)


@given(st.lists(st.one_of(st.floats(-100, 100), st.just(np.nan)), min_size=1, max_size=40), st.integers(1, 9))
def test_averages_with_gaps_agree_with_pandas(values, span):
    table, array = pd.DataFrame(values, dtype=float), np.array(values, float)[:, None]
    for ours, theirs in (
        (averages.ewma(array, span), table.ewm(halflife=span).mean()),
        (averages.trailing_mean(array, span, 1), table.rolling(span, min_periods=1).mean()),
        (averages.carried_forward(array, span), table.ffill(limit=span)),
        (grids.shifted(array, span), table.shift(span)),
        (grids.shifted(array, -span), table.shift(-span)),
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-8)


@learners
def test_years_and_covariates_after_the_cutoff_are_not_used(name):
    means = np.exp(5 + SEASONS["northern"](np.arange(190) / YEAR))[:, None] * np.ones(3)
    rain, later = np.random.default_rng(0).normal(size=means.shape), np.arange(190)[:, None] >= 130
    honest, changed = (counts_of(means * (1 + x * later), rain=rain + x * later) for x in (0, 5))
    cutoff = honest.start + pd.Timedelta(weeks=129)
    np.testing.assert_array_equal(*(quantiles(name, each.known_at(cutoff), 52) for each in (honest, changed)))
