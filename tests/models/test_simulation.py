import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp

from epivane.api.simulation import simulate
from epivane.errors import InputError
from epivane.models import Flow, Model


def phases(t):
    level = 0.4
    for start, end, target in ((10.5, 12, 0.04), (12, 30, 0.8), (30, np.inf, 0.2)):
        moved = 0.3 * max(0, min(t, end) - start)
        level = max(target, level * np.exp(-moved)) if target < level else min(target, level * np.exp(moved))
    return level


SCHEDULES = {
    "power_decay(0.4, T=10.5, p=1.5)": lambda t: 0.4 * (10.5 / max(t, 10.5)) ** 1.5,
    "log_decay(0.1, T=10.5, kappa=1/3, q=10)": lambda t: max(0, 0.1 - np.log(max(t, 10.5) / 10.5) ** (1 / 3) / 10),
    "exponential_decay(0.4, T='2020-03-11', phi=0.1)": lambda t: 0.4 * np.exp(-0.1 * max(t - 10, 0)),
    "measures(exponential_decay(0.4, 5, 0.1), 10.5, 0.3)": lambda t: (
        0.4 * np.exp(-0.1 * max(t - 5, 0)) if t <= 10.5 else 0.7 * 0.4 * np.exp(-0.55)
    ),
    "phases(0.4, T=[10.5, 12, 30], levels=[0.1, 2, 0.5], rate=0.3)": phases,
    "steps(0.1, T=[10.5, 10.501, 30], values=[500, 0, 0.2])": lambda t: [0.1, 500, 0, 0.2][
        np.searchsorted([10.5, 10.501, 30], t)
    ],
    "logistic(0.01, 0.5, 0.2, 0.3)": lambda t: min(0.3, 0.5 / (1 + 49 * np.exp(-0.2 * t))),
    "0.1 * (1 + cos(2 * pi * t / 20))": lambda t: 0.1 * (1 + np.cos(np.pi * t / 10)),
}


@pytest.mark.parametrize("text", SCHEDULES)
def test_each_schedule_has_its_formula_and_is_solved_across_its_switches(text):
    decay = Model("decay", ["X"], [Flow("X", None, "k * X")], {"k": text}, population=1)
    table, rate = simulate(decay, 40, origin="2020-03-01").table, SCHEDULES[text]
    assert table["k"].to_numpy() == pytest.approx([rate(t) for t in range(41)], rel=1e-12)
    for day in (11, 25, 40):
        exponent = quad(
            rate, 0, day, points=[x for x in (5, 10, 10.5, 10.501, 12, 30) if x < day], limit=200, epsabs=1e-11
        )[0]
        assert table["X"][day] == pytest.approx(np.exp(-exponent), rel=1e-7)


def test_the_stiff_model_agrees_with_radau_and_the_reference():
    def slope(_, x):
        s, e, i, q, h, r, _ = x
        new = 0.001 * s * i + 0.002 * s * e
        moves = [80 - new - 0.75 * s, new - 0.26 * e, 0.26 * e - 0.79 * i, 0.33 * i - 0.12 * q]
        return (
            np.array([*moves, 0.13 * i + 0.12 * q - 0.014 * h, 0.33 * i + 0.014 * h - 0.5 * r, 0.75 * s + 0.5 * r])
            - 0.001 * x
        )

    table = simulate("seiqhrv", 30).table
    expected = solve_ivp(slope, (0, 30), [99_999, 1, 0, 0, 0, 0, 0], "Radau", range(31), rtol=1e-9, atol=1e-9).y.T
    assert table[list("SEIQHRV")].to_numpy() == pytest.approx(expected, rel=1e-6)
    assert (table["H"][30], table["V"][30]) == pytest.approx((39_902.7, 55_523.7), abs=0.05)


@settings(max_examples=15)
@given(st.sampled_from(["sir", "sird", "sirf", "seir", "sewirf", "siru"]), st.floats(0, 50), st.floats(100, 1e10))
def test_a_closed_population_is_conserved_and_never_negative(name, beta, population):
    result = simulate(name, 60, settings={"beta": beta}, population=population)
    sizes = result.table[list(result.model.compartments)]
    assert sizes.sum(axis=1).to_numpy() == pytest.approx(population, rel=1e-9) and (sizes >= 0).all(axis=None)


def test_a_random_walk_steps_weekly_with_its_scale_and_follows_the_seed():
    def beta(seed):
        return simulate("sir", 1400, settings={"beta": "random_walk(1e-4, 0.05)"}, seed=seed).table["beta"].to_numpy()

    weeks = beta(1)[1:].reshape(-1, 7)
    assert (weeks == weeks[:, :1]).all() and weeks[0, 0] == 1e-4
    assert np.diff(np.log(weeks[:, 0])).std() == pytest.approx(0.05, rel=0.15)
    assert (beta(1)[1:] == weeks.ravel()).all() and (beta(2)[8:] != weeks[1:].ravel()).all()


def test_a_sweep_is_one_run_for_each_value():
    swept = simulate("sir", 50, sweep={"I": [1, 10]})
    alone = simulate("sir", 50, settings={"I": 10}).table
    assert swept.table[swept.table["I0"] == 10]["I"].tolist() == alone["I"].tolist()
    assert [trace.name for trace in swept.plot().data] == ["I0 = 1", "I0 = 10"]


def test_setting_the_first_compartment_makes_the_population_their_sum():
    assert simulate("sir", 1, settings={"S": 990, "I": 10}).model.population == 1000
    assert simulate("sir", 1, settings={"S": 990, "I": 10}, population=5000).table["S"][0] == 990


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        (Flow("A", "B", "2"), r"near day 5.*flow 2 \(A -> B\).*takes A below zero"),
        (Flow("A", "B", "A / B"), r"flow 2 \(A -> B\).*not a finite number"),
        (Flow(None, "A", "A * A"), r"near day 0.1.*flow 2 \(-> A\)"),
    ],
)
def test_a_run_that_goes_wrong_names_the_flow(flow, message):
    with pytest.raises(InputError, match=message):
        simulate(Model("m", ["A", "B"], [Flow("B", None, "0.1 * B"), flow], population=10), 20)


def test_negative_infections_and_a_date_as_a_rate_are_refused():
    with pytest.raises(InputError, match=r"after day 3, flow 1 \(S -> I\).*negative"):
        simulate("sir", 5, settings={"beta": "steps(0.2, 3, -0.1)"})
    with pytest.raises(InputError, match="beta is a date"):
        simulate("sir", 5, settings={"beta": "2020-03-01"}, origin="2020-01-01")


def test_a_start_beyond_the_population_is_refused():
    with pytest.raises(InputError, match="S would start at -40"):
        simulate("sir", 5, settings={"I": 50}, population=10)
