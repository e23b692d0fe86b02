import numpy as np
import pytest
from scipy.spatial import cKDTree

from epivane.api.stochastic import agents
from epivane.errors import InputError
from epivane.models import Flow, Model
from epivane.models.stochastic.crowd import Crowd


def sizes(run, column="agents"):
    return run.table.pivot(index="day", columns="compartment", values=column)


@pytest.mark.parametrize("radius", [0.01, 0.7, 500])
def test_neighbours_are_those_that_a_kd_tree_finds(radius):
    crowd = Crowd(3000, 5, radius, np.random.default_rng(0))
    points, chosen, counts = np.column_stack([crowd.x, crowd.y]), np.arange(0, 3000, 7), np.zeros(3000, np.int32)
    crowd.add_near(chosen, 1, counts)
    assert counts.tolist() == cKDTree(points[chosen]).query_ball_point(points, radius, return_length=True).tolist()


@pytest.mark.parametrize("radius", [np.inf, 1000])
def test_a_well_mixed_population_at_small_steps_averages_to_the_ode(radius):
    settings = {"N": 4000, "E": 200, "beta1": 2e-4, "beta2": 1e-4, "a_s": 0.03, "Lambda": 30, "d": 0.01}
    runs = [agents("seiqhrv", 20, radius=radius, steps=20, settings=settings, seed=seed) for seed in range(8)]
    mean, ode = sum(map(sizes, runs)) / len(runs), sizes(runs[0], "ode")
    assert ode["E"].max() > 500 and (mean - ode).abs().max(axis=None) < 0.015 * 4000


def test_the_published_stiff_run_is_followed_when_mixed():
    run = agents("seiqhrv", 2, radius=np.inf, steps=500, settings={"E": 20})
    assert sizes(run, "residual").loc[2].abs().max() < 0.01 * 100_000


def test_competing_rates_become_the_right_probabilities_in_one_long_step():
    flows = [Flow("S", "I", "0.1 * S * I / N", infection=True), Flow("I", "A", "2 * I"), Flow("I", "B", "I")]
    model = Model("m", ["S", "I", "A", "B"], flows, initial={"I": 100_000}, population=100_000)
    leaving = 1e5 * (1 - np.exp(-3))
    assert sizes(agents(model, 1, radius=np.inf)).loc[1, ["A", "B"]].tolist() == pytest.approx(
        [2 * leaving / 3, leaving / 3], rel=0.01
    )


def test_each_kind_infects_within_the_radius_with_its_own_probability():
    still = dict.fromkeys(["Lambda", "d", "alpha", "delta", "mu", "eta", "a_s"], 0) | {"N": 20_000, "E": 0, "I": 30}
    run = agents("seiqhrv", 1, radius=0.8, probabilities={"E": 1, "I": 0.3}, settings=still)
    people = run.people
    tree = cKDTree(people[people["compartment"] == "I"][["x", "y"]])
    others = people[people["compartment"] != "I"]
    near = tree.query_ball_point(others[["x", "y"]], 0.8, return_length=True)
    infected = (others["compartment"] == "E").to_numpy()
    assert not infected[near == 0].any()
    assert infected.sum() == pytest.approx((1 - 0.7**near).sum(), rel=0.05)


def test_the_seed_fixes_a_run_that_keeps_everyone():
    first, again = (agents("sir", 20, population=5000, settings={"beta": 0.8, "I": 5}) for _ in range(2))
    assert first.table.equals(again.table) and (sizes(first).sum(axis=1) == 5000).all()
    assert first.people["compartment"].value_counts().to_dict() == sizes(first).loc[20].to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population": 10_000_001}, "agents.*10,000,000"),
        ({"probabilities": {"H": 0.1}}, "'H' is not an infectious"),
        ({"probabilities": {"I": 2}}, "between 0 and 1"),
        ({"radius": 0}, "radius is 0"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        agents(**options)
