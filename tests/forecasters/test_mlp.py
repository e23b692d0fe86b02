import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epivane as ev
from epivane.evaluation.scores import wis
from epivane.forecasters.protocol import LEVELS, MEDIAN
from tests.samples import frame, wave

torch = pytest.importorskip("torch")

from epivane.forecasters.mlp import Mlp, features, network, pretrain, windows  # noqa: E402


def test_the_hand_written_gradient_is_that_of_the_interval_score():
    rng = np.random.default_rng(0)
    quantiles, observed = np.sort(rng.normal(size=(1, 5, 1, 23))), rng.normal(size=(1, 5, 1))
    observed[0, 0] = np.nan
    gradient = network.pinball_gradient(torch.tensor(quantiles), torch.tensor(observed)).numpy()
    nudge = rng.normal(size=quantiles.shape)
    scores = [wis((quantiles + step * nudge)[0, 1:, 0], observed[0, 1:, 0]).sum() for step in (-1e-6, 1e-6)]
    assert (gradient * nudge).sum() * 5 * 2 / 23 == pytest.approx(np.diff(scores)[0] / 2e-6, rel=1e-4)


def test_training_finds_known_quantiles():
    rng = np.random.default_rng(0)

    def batch():
        inputs = rng.choice([-1.0, 1.0], (network.NETWORKS, 64, 1)).astype(np.float32)
        return inputs, rng.normal(inputs, 0.4 + 0.2 * inputs, (network.NETWORKS, 64, 6)).astype(np.float32)

    weights = network.train(network.random_weights(1, rng), batch, steps=400, rate=5e-3)
    found = network.predict(weights, np.array([[-1], [1]], np.float32))[:, 2]
    assert found == pytest.approx(np.array([stats.norm(-1, 0.2).ppf(LEVELS), stats.norm(1, 0.6).ppf(LEVELS)]), abs=0.12)


@pytest.mark.parametrize(("rows_a_week", "extra_days"), [(1, 0), (7, 0), (7, 3)])
def test_a_window_sees_nothing_after_its_end(rows_a_week, extra_days):
    rng = np.random.default_rng(0)
    values = rng.poisson(rng.gamma(1, 50, (2, 500, 4))).astype(float)
    values[rng.random(values.shape) < 0.05] = np.nan

    def inputs(rows, end):
        panel, leader = (features.Panel(each[:rows], rows_a_week, extra_days=extra_days) for each in values)
        settings = {"day_of_year": np.array([9]), "populations": np.full(4, 1e5), "is_deaths": True}
        panels = features.inputs(panel, np.array([end]), leader=leader, **settings)
        return np.dstack([panels, windows.transmission_inputs(panel, np.array([end]), np.full(4, 1e5))])

    for end in (0, 10, 100, 450):
        assert (inputs(end + extra_days + 1, end) == inputs(500, end)).all()


def test_the_packaged_weights_are_calibrated_on_fresh_simulations():
    inputs, targets = pretrain.simulated_windows(40, np.random.default_rng(99))
    quantiles = network.predict(network.pretrained_weights(inputs.shape[1]), inputs)
    known = np.isfinite(targets)
    assert (np.diff(quantiles) > 0).all()
    assert (targets[known, None] < quantiles[known]).mean(axis=0) == pytest.approx(LEVELS, abs=0.06)
    no_change = np.tile(np.quantile(targets[known], LEVELS), (known.sum(), 1))
    assert wis(quantiles[known], targets[known]).mean() < 0.65 * wis(no_change, targets[known]).mean()


def test_pretraining_is_repeatable_and_makes_weights_like_the_packaged_ones(tmp_path):
    for name in ("a.npz", "b.npz"):
        pretrain.pretrain(tmp_path / name, epidemics=3, steps=3)
    with (
        np.load(tmp_path / "a.npz") as first,
        np.load(tmp_path / "b.npz") as again,
        np.load(network.PRETRAINED) as ours,
    ):
        assert {name: first[name].shape for name in first} == {name: ours[name].shape for name in ours}
        assert all((first[name] == again[name]).all() for name in first)


def test_the_transmission_input_is_that_of_the_seir_model_with_the_same_growth():
    beta, sigma, gamma = 0.5, 1 / windows.LATENT_DAYS, 1 / windows.INFECTIOUS_DAYS
    growth = np.linalg.eigvals([[-sigma, beta], [sigma, -gamma]]).max()
    panel = features.Panel(1e4 * np.exp(growth * np.arange(40))[:, None], 7)
    found = windows.transmission_inputs(panel, np.array([39]), np.array([np.nan]))
    assert np.exp(found.item() / 2) == pytest.approx(beta / gamma, rel=1e-4)


def test_transmission_as_an_input_refines_the_forecast():
    past = ev.read(frame(wave()), population=100_000)
    plain, informed = (next(Mlp(transmission=each).forecast(past, ["cases"], 14, 1)).paths for each in (False, True))
    assert not np.array_equal(plain, informed)
    assert informed.mean() == pytest.approx(plain.mean(), rel=0.1)


def test_deaths_follow_a_turn_in_cases():
    def deaths_after(last_cases):
        table = frame([10_000] * 16 + last_cases, every="7D").assign(new_deaths=200)
        return next(Mlp().forecast(ev.read(table), ["deaths"], 3, 1)).quantiles[-1, MEDIAN]

    assert deaths_after([14_000, 20_000]) > 1.5 * deaths_after([7_000, 5_000])


def test_a_covariate_that_leads_the_counts_is_learnt():
    rng = np.random.default_rng(0)
    tables = []
    for place in range(20):
        mobility = rng.normal(size=81)
        mobility[-1] = (-1) ** place * 1.5
        cases = rng.poisson(1000 * np.exp(0.4 * mobility[:-1]))
        tables.append(frame(cases, location=f"p{place:02}", every="7D").assign(mobility=mobility[1:]))
    past = ev.read(pd.concat(tables), covariates=["mobility"])
    medians = np.array([each.quantiles[0, MEDIAN] for each in Mlp().forecast(past, ["cases"], 1, 1)])
    assert medians.reshape(10, 2).mean(axis=0) == pytest.approx(1000 * np.exp([0.6, -0.6]), rel=0.2)
