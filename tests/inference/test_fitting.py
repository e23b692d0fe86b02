import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epivane as ev
from epivane.inference import fit_location, fitting
from epivane.inference.observation.likelihood import Likelihood
from epivane.inference.samplers.nuts_settings import NutsSettings
from epivane.inference.transmission import held
from tests.samples import frame


def quick(values, *, population=None, every="D", **options):
    return fit_location(ev.read(frame(values, every=every), population=population), "here", method="laplace", **options)


def ahead(fit, days=28, period=1):
    return fit.project(days, seed=1).observed(fit.signals[0], period)


def test_nuts_converges_on_the_truth(nuts_fit):
    assert nuts_fit.converged and not nuts_fit.warnings
    assert nuts_fit.diagnostics["r_hat"] <= 1.01 and nuts_fit.diagnostics["ess_bulk"] >= 400
    low, high = np.quantile(nuts_fit.trajectories().R_t[:, [17, 55]], [0.01, 0.99], axis=0)
    assert (low < [2, 0.8]).all() and (high > [2, 0.8]).all() and (high / low < 2.2).all()
    noise = nuts_fit.summary().set_index("parameter").loc["cases.noise"]
    assert noise.low < 40**-0.5 < noise.high


def test_laplace_is_close_to_nuts(nuts_fit, laplace_fit):
    exact, near = nuts_fit.summary(), laplace_fit.summary()
    width = exact.high - exact.low
    assert (abs(near["median"] - exact["median"]) < 0.15 * width).all()
    assert ((near.high - near.low) / width).between(0.7, 1.3).all()
    assert laplace_fit.method == "laplace" and near.r_hat.isna().all()


def test_numbers_depend_on_the_seed_alone(counts, nuts_fit, laplace_fit):
    np.testing.assert_array_equal(fit_location(counts, "here", signals=["cases"], cores=1).values, nuts_fit.values)
    again, other = (fit_location(counts, "here", signals=["cases"], method="laplace", seed=x) for x in (1, 2))
    np.testing.assert_array_equal(ahead(pickle.loads(pickle.dumps(again))), ahead(laplace_fit))
    assert not np.array_equal(other.values, again.values)


def test_a_bad_run_is_retried_once_and_then_said_to_be_bad(counts, nuts_fit, monkeypatch):
    monkeypatch.setattr(fitting, "initial_settings", lambda *_: NutsSettings(tune=20, draws=20))
    rescued = fit_location(counts, "here", signals=["cases"])
    assert rescued.converged and any("run again" in note for note in rescued.notes)
    monkeypatch.setattr(fitting, "retry_settings", lambda *_: NutsSettings(tune=20, draws=30))
    failed = fit_location(counts, "here", signals=["cases"])
    assert not failed.converged and "did not converge" in failed.warnings[0] and "did not converge" in repr(failed)
    assert failed.values.shape[1] <= 4 * 30


def test_a_second_run_that_is_merely_short_is_extended(counts, nuts_fit, monkeypatch):
    monkeypatch.setattr(fitting, "initial_settings", lambda *_: NutsSettings(tune=20, draws=20))
    monkeypatch.setattr(fitting, "retry_settings", lambda *_: NutsSettings(draws=150, target_accept=0.97))
    fit = fit_location(counts, "here", signals=["cases"])
    draws = fit.values.shape[1]
    assert draws in (300, 450, 600) and fit.statistics["diverging"].shape == (4, draws)
    assert fit.converged and fitting.extension_note(draws) in fit.notes
    assert not np.array_equal(fit.values[:, :150], fit.values[:, 150:300])


def test_projection_holds_what_came_next(epidemic, laplace_fit):
    low, high = np.quantile(laplace_fit.project(10, seed=1).expected["cases"], [0.025, 0.975], axis=0)
    assert (low < epidemic[1]).all() and (epidemic[1] < high).all() and (high / low)[0] < 2 < (high / low)[-1] * 1.5


def test_a_future_at_zero_holds_the_epidemic_steady(laplace_fit):
    def steady(past, scale, weeks, rng):
        np.testing.assert_allclose(np.exp(past[:, -1]), laplace_fit.paths(50).reproduction()[:, -1])
        return np.zeros((len(past), weeks))

    cases = laplace_fit.project(42, seed=1, draws=50, future=steady).expected["cases"]
    np.testing.assert_allclose(cases[:, -1], cases[:, -15], rtol=0.01)


def test_deaths_follow_cases_by_a_share_and_a_delay(counts):
    table = fit_location(counts, "here", method="laplace").summary().set_index("parameter")
    for name, truth in (("deaths.share", 0.1), ("deaths.delay", 10)):
        assert table.low[name] < truth < table.high[name] < 4 * table.low[name]


def test_weekday_pattern_is_found_and_carried_forward():
    pattern = np.array([0.4, 0.6, 1.4, 1.3, 1.2, 1.1, 1.0])
    fit = quick(np.random.default_rng(0).poisson(500 * np.tile(pattern, 9)[:60]))
    np.testing.assert_allclose(np.median(ahead(fit, 7), axis=0), 500 * np.roll(pattern, -60), rtol=0.07)
    assert "cases.weekday" not in quick(np.random.default_rng(0).poisson(500, 60)).problem.observation


def test_the_step_is_refined_until_it_agrees_with_an_accurate_solve():
    def slopes(_, y):
        infections = 12 * y[0] * y[1] / 1e6
        return [-infections, infections - 11.7 * y[1]]

    truth = -np.diff(solve_ivp(slopes, (0, 40), [1e6 - 1, 1], t_eval=np.arange(41), rtol=1e-10, atol=1e-9).y[0])
    settings = {"beta": "LogNormal(log(12), 0.02)", "gamma": 11.7, "I": "LogNormal(0, 0.5)"}
    fit = quick(np.random.default_rng(0).poisson(truth), population=1e6, model="sir", settings=settings)
    assert fit.converged
    np.testing.assert_allclose(Likelihood(fit.problem).means(np.array([12, 1, 0.1])), truth, rtol=0.01)


def test_a_fast_compartment_gets_more_steps():
    fit = quick(np.random.default_rng(0).poisson(50, 30), settings={"sigma": "LogNormal(log(20), 0.1)"})
    assert fit.problem.steps >= 8 and fit.converged
    assert np.median(ahead(fit, 3)) == pytest.approx(50, rel=0.15)


def test_a_model_that_misses_the_data_says_so():
    two_waves = np.random.default_rng(0).poisson(300 + 250 * np.sin(np.arange(120) / 9))
    assert "misses the cases" in quick(two_waves, population=1e6, model="sir").warnings[0]
    assert not quick(two_waves, population=1e6).warnings


def test_a_posterior_that_is_its_prior_says_so(laplace_fit):
    (note,) = laplace_fit.notes
    assert "merely its prior" in note and "gamma" in note and "E0" not in note
    assert any("merely its prior" in text for text in quick([3, 4, 2, 5, 3, 4], settings={"cases.noise": 100}).warnings)


def test_prior_check_draws_from_the_priors(counts):
    fit = fit_location(counts, "here", method="prior", settings={"gamma": "Uniform(0.1, 0.3)"})
    gamma, check = fit.summary().set_index("parameter").loc["gamma"], fit.predictive_check()
    assert (gamma.low, gamma.high) == pytest.approx((0.105, 0.295), abs=0.004)
    assert check.observed.between(check["q0.025"], check["q0.975"]).all() and "priors alone" in fit.warnings[0]


def test_least_squares_gives_one_answer():
    truth = ev.simulate("sir", days=40, settings={"beta": 0.5, "gamma": 0.2, "I": 5}, population=10_000).to_dataframe()
    counts = ev.read(frame(truth["I"][1:].to_numpy(), column="active"), population=10_000)
    table = fit_location(counts, "here", model="sir", method="least-squares").summary().set_index("parameter")
    assert table["median"][["R0", "beta", "I0"]].tolist() == pytest.approx([2.5, 0.5, 5], rel=0.02)
    assert table.low.isna().all()


@pytest.mark.parametrize("count", [0, 1, 100, 1_000_000])
def test_the_same_count_every_day_is_forecast_again(count):
    fit = quick([count] * 60)
    assert fit.converged
    steady = fit.project(28, seed=1, future=held).observed("cases", 1)
    assert np.quantile(steady, [0.25, 0.75]) == pytest.approx([count, count], rel=0.15, abs=1)
    assert np.median(ahead(fit)) == pytest.approx(count, rel=0.05, abs=1)


def test_falling_counts_give_nothing_negative():
    fit = quick(np.geomspace(100, 2, 40).round())
    assert ahead(fit).min() >= 0 and (fit.trajectories().R_t > 0).all() and np.median(ahead(fit)[:, -1]) < 3


@pytest.mark.parametrize("population", [None, 1_000_000])
def test_doubling_counts_stay_finite_and_within_the_population(population):
    fit = quick((2 ** (np.arange(30) / 3)).round(), population=population)
    projection = fit.project(90, seed=1, future=lambda past, scale, weeks, rng: past[:, [-1] * weeks])
    assert np.isfinite(projection.observed("cases")).all()
    assert projection.expected["cases"].sum(axis=1).max() <= (population or np.inf)
    assert np.median(projection.expected["cases"][:, 2]) == pytest.approx(2 ** (32 / 3), rel=0.1)


def test_weekly_rows_are_weeks():
    weeks = ahead(quick([700] * 12, every="7D"), period=7)
    assert weeks.shape[1] == 4 and np.median(weeks) == pytest.approx(700, rel=0.05)


@pytest.mark.parametrize("oddity", [{20: 0, 21: 200}, {36: 1000}, {39: 1000}])
def test_a_late_report_or_a_spike_is_no_trend(oddity):
    values = pd.Series(np.random.default_rng(0).poisson(100, 40))
    values.update(pd.Series(oddity))
    fit = quick(values.to_numpy())
    assert np.median(ahead(fit, 14)[:, -1]) == pytest.approx(100, rel=0.2)
    assert abs(np.median(fit.trajectories().R_t, axis=0) - 1).max() < 0.15


def test_years_of_large_waves_are_followed():
    mean = 600 * np.exp(1.5 * np.sin(np.arange(700) / 30))
    for population in (1_000_000, 100_000):
        fit = quick(np.random.default_rng(0).poisson(mean), population=population)
        assert fit.converged
        np.testing.assert_allclose(fit.predictive_check()["q0.5"], mean, rtol=0.2)
    assert any("never run short" in note for note in fit.notes)


@pytest.mark.parametrize("model", ["sird", "sirf", "sewirf", "siru", "sewir-capacity", "seiqhrv"])
def test_every_catalogue_model_follows_an_outbreak(model):
    fit = fit_location(ev.read(example="senegal"), "Senegal", model=model, method="laplace")
    check = fit.predictive_check()
    assert check.observed.between(check["q0.025"], check["q0.975"]).mean() > 0.85
    assert 1 < np.median(fit.trajectories().R_t[:, 0]) < 15


@pytest.mark.parametrize(
    "schedule",
    [
        "power_decay({value}, T={switch}, p=LogNormal(0.5, 0.7))",
        "log_decay({value}, T={switch}, kappa=0.33, q=LogNormal(1.5, 0.5))",
        "exponential_decay({value}, T={switch}, phi=LogNormal(-3, 1))",
        "measures({value}, T={switch}, strength=Beta(2, 2))",
        "phases({value}, T=[{switch}], levels=[LogNormal(-1, 1)], rate=0.5)",
        "steps({value}, T=[{switch}], values=[LogNormal(-2, 1)])",
    ],
)
def test_every_schedule_finds_when_transmission_fell(counts, schedule):
    settings = {"beta": schedule.format(value="LogNormal(-1.3, 0.5)", switch="Uniform('2021-01-10', '2021-03-10')")}
    fit = fit_location(counts, "here", settings=settings, signals=["cases"], method="laplace")
    medians = fit.summary().set_index("parameter")["median"]
    assert medians["R0"] == pytest.approx(2, rel=0.3)
    assert 18 < medians.filter(like="beta.T").item() < 38
    assert np.median(fit.trajectories().R_t[:, 55]) < 1


def test_boarding_school(shared_data):
    counts = ev.read(shared_data / "public/school_influenza.csv", columns={"active": "in_bed"}, population=763)
    fit = fit_location(counts, "all", model="sir")
    assert fit.converged and 3 < np.median(fit.basic_reproduction_number()) < 4.5


def test_smooth_weekly_counts_converge_though_the_walk_could_explain_all_noise():
    weeks = np.random.default_rng(0).poisson(30_000 * np.exp(np.sin(np.arange(17) / 2.5)))
    fit = fit_location(ev.read(frame(weeks, every="7D")), "here")
    assert fit.converged and fit.summary().set_index("parameter").low["cases.noise"] < 0.005


def test_hubei_converges_at_the_first_try():
    fit = fit_location(ev.read(example="hubei"), "Hubei")
    assert fit.converged and fit.signals == ("cases", "deaths") and not any("run again" in x for x in fit.notes)


def test_an_epidemic_that_returns_after_a_year_of_zeros_is_followed():
    weeks = (
        [0] * 7 + [6, 8, 6, 12, 115, 152, 191, 19] + [0] * 62 + [100, 466, 204, 200, 197, 141, 172, 111, 102, 44, 40]
    )
    check = quick(weeks, every="7D").predictive_check()
    assert 20 < check["q0.5"].iloc[-6] < 2000
