import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epivane.api.analysis import analyze
from epivane.api.simulation import simulate
from epivane.api.strata import stratify
from epivane.errors import InputError
from epivane.models import CATALOGUE, Flow, Model, load_model
from epivane.models.kernels import compile_system

SHARES = {"young": 0.3, "old": 0.7}
CONTACTS = np.array([[8, 4], [1.7, 6]])
BY_HEAD_COUNT = Model(
    "head-count",
    ["S", "I", "R"],
    [
        Flow("S", "I", "beta * I / (S + I + R) * S", infection=True),
        Flow("I", "R", "0.1 * I"),
        Flow("I", None, "0.05 * I"),
    ],
    {"beta": 0.5},
    initial={"I": 10},
    population=1000,
)


@pytest.mark.parametrize("model", [*map(load_model, CATALOGUE), BY_HEAD_COUNT], ids=lambda model: model.name)
def test_identical_strata_give_the_unstratified_answer(model):
    split = stratify(model, {"a": 0.2, "b": 0.5, "c": 0.3}, [[5, 3, 2], [1, 6, 3], [4, 4, 2]])
    whole, parts = simulate(model, 60).table, simulate(split, 60).table
    for name in model.compartments:
        assert parts[f"{name}_b"].to_numpy() == pytest.approx(0.5 * whole[name].to_numpy(), rel=1e-6)
    assert parts["R_t"].to_numpy() == pytest.approx(whole["R_t"].to_numpy(), rel=1e-6)
    assert len(split.for_fitting().unknowns()) == len(model.for_fitting().unknowns()) or not model.fitting


def test_unlike_strata_follow_the_textbook_equations_and_r0():
    model = stratify("sir", SHARES, CONTACTS, vary=["gamma"], normalise=False)
    model = model.with_settings({"beta": 0.03, "gamma_young": 0.2, "gamma_old": 0.1, "I_old": 0})
    sizes, gamma = np.array([3e5, 7e5]), np.array([0.2, 0.1])

    def slope(_, x):
        new = 0.03 * x[:2] * (CONTACTS @ (x[2:] / sizes))
        return [*-new, *(new - gamma * x[2:])]

    expected = solve_ivp(slope, (0, 120), [3e5 - 0.3, 7e5, 0.3, 0], rtol=1e-10, atol=1e-10).y[:, -1]
    assert simulate(model, 120).table.iloc[-1, 1:5].to_numpy() == pytest.approx(expected, rel=1e-6)
    result = analyze(model)
    assert pytest.approx(np.linalg.eigvals(0.03 * CONTACTS / gamma).max()) == result.R0
    assert result.sensitivity["gamma_young"] + result.sensitivity["gamma_old"] == pytest.approx(-1)


def test_the_compiled_gradient_agrees_with_finite_differences():
    system = compile_system(stratify("sir", SHARES, CONTACTS).with_settings({"beta": 0.3}))
    theta, daily = system.theta(), np.ones((0, 60))
    out, pull_back = system.with_gradient(theta, daily)
    weights = np.random.default_rng(0).random(out.shape) / (1 + out)
    for nudge, slope in zip(np.diag(1e-6 * theta), pull_back(weights)[0], strict=True):
        up, down = (np.sum(system.with_gradient(theta + x, daily)[0] * weights) for x in (nudge, -nudge))
        assert slope * nudge.sum() == pytest.approx((up - down) / 2, rel=1e-5, abs=1e-12)


def test_a_file_gives_the_groups_their_sizes_and_contacts(tmp_path):
    (tmp_path / "g.csv").write_text("group;population;0-19;20+\n0-19;3000;8;4\n20+;7000;1,7;6\n")
    assert stratify("sir", tmp_path / "g.csv") == stratify("sir", {"0_19": 3000, "20plus": 7000}, CONTACTS)
    assert stratify("sir", tmp_path / "g.csv").population == 10_000


@pytest.mark.parametrize(
    ("groups", "contacts", "message"),
    [
        (SHARES, [[1, 2, 3]] * 2, "shape"),
        (SHARES, [[1, -2], [1, 1]], "0 or more"),
        ({"young": 0, "old": 1}, CONTACTS, "'young' has size 0"),
        ({str(i): 1 for i in range(70)}, np.eye(70), "limit of 200"),
    ],
)
def test_bad_groups_are_refused(groups, contacts, message):
    with pytest.raises(InputError, match=message):
        stratify("sir", groups, contacts)
