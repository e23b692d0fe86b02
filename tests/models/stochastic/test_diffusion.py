import numpy as np
import pytest
from scipy import stats

from epivane.api.stochastic import diffuse
from epivane.errors import InputError
from epivane.models import load_model
from epivane.models.course import Course
from epivane.models.stochastic.diffusion import run_paths

EARLY = {"beta": 0.135005, "gamma": 0.026979, "I": 100, "N": 1e14}
GROWTH = 0.135005 - 0.026979


@pytest.mark.parametrize(("name", "days"), [("sir", 200), ("sewir-capacity", 118), ("seiqhrv", 30)])
def test_without_noise_it_is_the_ode(name, days):
    run = diffuse(name, days, sigma=0, paths=2, steps=8)
    assert run.paths[1] == pytest.approx(run.ode, rel=1e-3)


def test_linear_noise_gives_geometric_brownian_motion_early_on():
    infected = diffuse("sir", 40, sigma=0.1, paths=4000, steps=16, settings=EARLY).paths[:, -1, 1]
    law = stats.norm((GROWTH - 0.1**2 / 2) * 40, 0.1 * np.sqrt(40))
    assert stats.kstest(np.log(infected / 100), law.cdf).pvalue > 0.01


def test_root_noise_has_fellers_mean_and_variance():
    infected = diffuse("sir", 20, sigma=0.5, noise="sqrt", paths=20_000, steps=16, settings=EARLY).paths[:, -1, 1]
    factor = np.exp(GROWTH * 20)
    assert infected.mean() == pytest.approx(100 * factor, rel=0.005)
    assert infected.var() == pytest.approx(100 * 0.5**2 / GROWTH * factor * (factor - 1), rel=0.04)


def test_stopping_times_follow_the_inverse_gaussian_law():
    run = diffuse("sir", 22, sigma=0.1, paths=4000, steps=64, stop="I>=1000, S<=1e15", settings=EARLY)
    mean, shape = np.log(10) / (GROWTH - 0.005), (np.log(10) / 0.1) ** 2
    law = stats.invgauss(mean / shape, scale=shape)
    assert run.stopping()["never"] == pytest.approx(law.sf(22), abs=0.025)
    assert run.stopping()["q0.5"] == pytest.approx(law.ppf(law.cdf(22) / 2), rel=0.02)


@pytest.mark.parametrize("noise", ["linear", "sqrt"])
def test_wild_noise_conserves_people_keeps_sizes_positive_and_is_counted(noise):
    course = Course(load_model("sirf").with_settings({"N": 500, "I": 20}), 60)
    run = run_paths(course, 3, 300, np.random.default_rng(0), noise=noise)
    assert run.states.min() >= 0 and run.states[-1, 0].std() > 10
    assert np.allclose(run.states.sum(axis=1), 500) and np.allclose(run.totals["cases"], 480 - run.states[:, 0])


def test_the_seed_fixes_the_paths_and_the_table_summarises_them():
    first, again, other = (diffuse("sir", 30, sigma=0.05, paths=41, seed=seed) for seed in (1, 1, 2))
    assert (first.paths == again.paths).all() and (first.paths != other.paths).any()
    row = first.to_dataframe().set_index(["day", "compartment"]).loc[30, "I"]
    assert row[["q0.025", "q0.5"]].tolist() == pytest.approx(np.quantile(first.paths[:, 30, 1], [0.025, 0.5]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stop": "J<=5"}, "names no compartment"),
        ({"stop": "I=5"}, "cannot be read"),
        ({"noise": "root"}, "linear, sqrt"),
        ({"paths": 10**9}, "number of paths"),
        ({"sigma": -1}, "sigma is -1"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        diffuse("sir", 10, **{"sigma": 0.1, **options})
