import numpy as np
import pandas as pd
import pytest

import epivane as ev
from epivane.inference.problem.posing import pose
from epivane.nowcasting import remarks
from tests.samples import frame


@pytest.fixture(scope="module")
def hubei():
    return ev.read(example="hubei")


@pytest.mark.parametrize(
    ("model", "signals"),
    [("seir", ("cases", "deaths")), ("sir", ("cases",)), ("sird", ("cases", "recovered", "deaths"))],
)
def test_a_derived_level_is_not_fitted_beside_its_parts(hubei, model, signals):
    assert pose(hubei, "Hubei", model)[0].signals == signals


def test_a_window_keeps_the_origin_and_dates_keep_their_meaning(hubei):
    settings = {"beta": "power_decay(LogNormal(-1, 0.5), T='2020-03-10', p=LogNormal(0, 1))"}
    problem = pose(hubei, "Hubei", "sir", settings=settings, window=28)[0]
    assert (problem.days, problem.dates[-1], problem.origin) == (28, hubei.end, pd.Timestamp("2020-01-21"))
    assert problem.scalars["beta.T"] == 49 and {"beta.value", "beta.p"} < problem.priors.keys()
    assert pose(hubei, "Hubei", "sir", settings=settings, origin="2020-03-01")[0].scalars["beta.T"] == 9


def weeks_after(zeros, events=(3, 9, 20, 41, 60, 52)):
    return ev.read(frame([0] * zeros + list(events), every="7D"), population=1e5)


def test_a_walk_starts_a_week_before_a_late_introduction():
    counts = weeks_after(60)
    problem, notes = pose(counts, "here")
    assert problem.series[0].values.tolist() == [0, 0, 3, 9, 20, 41, 60, 52]
    assert problem.origin == counts.origin
    assert any("leaves out the reports before 2022-02-12" in note for note in notes)
    assert len(pose(weeks_after(60, [4]), "here")[0].series[0].values) == 5


@pytest.mark.parametrize(("zeros", "choices"), [(20, {}), (60, {"model": "sir"}), (60, {"window": 66 * 7})])
def test_leading_zeros_are_otherwise_fitted(zeros, choices):
    assert len(pose(weeks_after(zeros), "here", **choices)[0].series[0].values) == zeros + 6


def test_default_priors_scale_with_the_data():
    small, large = (pose(ev.read(frame([x] * 20)), "here")[0].priors["E0"].median for x in (100, 100_000))
    assert large / small == pytest.approx(1000, rel=0.01)


def test_without_a_population_seir_says_so_and_sir_asks():
    counts = ev.read(frame([5, 7, 6, 9, 8, 11]))
    problem, (note,) = pose(counts, "here")
    assert problem.population is None and "never run short" in note
    with pytest.raises(ev.InputError, match="needs the population.*--population"):
        pose(counts, "here", "sir")
    assert pose(counts, "here", "sir", settings={"N": "500"})[0].population == 500


def test_a_model_file_can_set_observation_priors(hubei):
    model = ev.Model.from_toml(ev.load_model("seir").to_toml() + '"deaths.delay" = "LogNormal(3, 0.1)"\n')
    assert pose(hubei, "Hubei", model)[0].priors["deaths.delay"] == ev.Prior("LogNormal", (3, 0.1))
    assert pose(hubei, "Hubei", model, settings={"deaths.delay": 9})[0].scalars["deaths.delay"] == 9


def test_under_reporting_is_learnt_from_vintages():
    weeks = pd.date_range("2023-09-02", periods=20, freq="7D")
    rows = [
        {"as_of": weeks[now] + pd.Timedelta(days=4), "date": weeks[then], "admissions": 800 if then == now else 1000}
        for now in range(10, 20)
        for then in range(now + 1)
    ]
    counts = ev.read(pd.DataFrame(rows), columns={"admissions": "admissions"})
    problem, _ = pose(counts, "all")
    np.testing.assert_allclose(problem.series[0].completeness[-3:], [1, 1, 0.8], atol=0.01)
    assert "80% of their final value" in remarks(counts, ["admissions"])[0][0]
    assert (pose(counts.known_at(counts.vintages[0]), "all")[0].series[0].completeness == 1).all()


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"signals": ["recovered"]}, "'recovered' cannot be fitted.*observes cases"),
        ({"settings": {"cases.nois": 1}}, "cases.nois.*noise"),
        ({"settings": {"cases.noise": "Normal(0, 1)"}}, "not positive"),
        ({"settings": {"cases.share": 0}}, "not positive"),
        ({"settings": {"deaths.delay": "steps(1, T=[3], values=[2])"}}, "a number or a prior"),
        ({"settings": {"gama": 0.1}}, "gamma"),
        ({"settings": {"N": "LogNormal(9, 1)"}}, "Setting N"),
        ({"settings": {"beta.scale": "Normal(0, 1)"}}, "beta.scale allows values below 0"),
        ({"model": "sir", "settings": {"beta": 0.3, "gamma": 0.2, "I": 9}}, "no parameter left to infer"),
        ({"origin": "soon"}, "--origin.*not a date"),
        ({"window": 3}, "has 3 periods.*at least 5"),
    ],
)
def test_bad_choices_are_named(hubei, choices, words):
    with pytest.raises(ev.InputError, match=words):
        pose(hubei, "Hubei", **choices)
