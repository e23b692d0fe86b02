import pickle
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epivane.errors import InputError
from epivane.models import CATALOGUE, Flow, Model, Prior, Schedule, load_model
from epivane.models.values import read_value

SEIRS = """
name = "seirs"
compartments = ["S", "E", "I", "R"]
flows = [
  { from = "S", to = "E", rate = "beta * S * I / N", infection = true },
  { from = "E", to = "I", rate = "sigma * E", name = "onset" },
  { from = "I", to = "R", rate = "gamma * I" },
  { from = "R", to = "S", rate = "omega * R" },
]
parameters = { beta = "LogNormal(-1, 0.5)", sigma = 0.25, gamma = 0.2, omega = 0.01 }
initial = { I = "LogNormal(2, 1)" }
observe = { cases = "onset" }
"""


def with_rate(rate):
    return Model("m", ["I", "R"], [Flow("I", "R", rate)], {"gamma": 0.1})


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_model_survives_toml_and_pickling(name):
    for model in (load_model(name), load_model(name).for_fitting(population=5e6, first_day=30)):
        assert Model.from_toml(model.to_toml()) == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_read_in_any_common_encoding(tmp_path, encoding):
    (tmp_path / "m.toml").write_bytes(f"# Modèle\r\n{SEIRS}".encode(encoding))
    unknowns = load_model(tmp_path / "m.toml").unknowns()
    assert unknowns == {"beta": Prior("LogNormal", (-1, 0.5)), "I0": Prior("LogNormal", (2, 1))}


def test_a_schedules_arguments_are_named_dated_and_set():
    model = load_model("sir").with_settings(
        {"beta": "power_decay(LogNormal(-1, 0.5), T='2020-03-24', p=LogNormal(0, 1))"}
    )
    assert list(model.unknowns()) == ["beta.value", "beta.p"]
    assert Model.from_toml(model.to_toml()) == model
    assert model.at_origin("2020-03-01").scalars()["beta.T"] == 23
    uncertain = model.with_settings({"beta.p": 2, "beta.T": "Uniform('2020-03-11', '2020-03-31')"}).at_origin(
        date(2020, 3, 1)
    )
    assert uncertain.unknowns()["beta.T"] == Prior("Uniform", (10, 30)) and "beta.p" not in uncertain.unknowns()
    with pytest.raises(InputError, match="beta.T is a date.*--origin"):
        model.typical_values()


def test_objects_and_text_declare_the_same_schedule():
    as_objects = Schedule("steps", {"value": Prior("HalfNormal", (1,)), "T": [5, 9], "values": ["gamma", 0]})
    assert read_value(as_objects) == read_value("steps(HalfNormal(sigma=1), [5, 9], values=[gamma, 0])")


def test_a_formula_may_bring_new_parameters_and_drops_unused_ones():
    model = load_model("sewir-capacity").for_fitting().with_settings({"beta": "R1 * beta3", "R1": "Gamma(4, 2)"})
    assert "R1" in model.unknowns() and not {"T1", "beta0", "theta2"} & set(model.unknowns())


def test_a_fit_inherits_no_switch_day_and_no_bed_from_senegal():
    here = load_model("sewir-capacity").for_fitting(population=1e5, first_day=400, days=80)
    assert {"T1", "T2", "T3", "K0", "K_max", "theta2", "W0", "I0"} <= set(here.unknowns())
    assert 400 < here.unknowns()["T1"].median < here.unknowns()["T3"].median < 480
    assert here.unknowns()["K_max"].median == pytest.approx(100)


def test_a_users_priors_are_kept_and_bare_numbers_are_widened():
    model = Model.from_toml(SEIRS)
    assert model.for_fitting() == model
    assert list(model.with_settings({"beta": 0.4, "I": 5}).for_fitting().unknowns()) == ["beta", "I0"]


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("Normal(3, 2)", 3),
        ("LogNormal(1, 0.5)", np.exp(1.125)),
        ("HalfNormal(2)", 2 * np.sqrt(2 / np.pi)),
        ("TruncatedNormal(5, 9, 4, 6)", 5),
        ("Uniform(2, 8)", 5),
        ("Beta(2, 6)", 0.25),
        ("Gamma(6, 3)", 2),
        ("Exponential(4)", 0.25),
    ],
)
def test_priors_have_pymcs_parameters(text, mean):
    prior = read_value(text)
    draws = prior.draw(np.random.default_rng(0), 40_000)
    assert (draws.mean(), np.median(draws)) == pytest.approx((mean, prior.median), rel=0.02)
    assert prior.support[0] <= draws.min() and draws.max() <= prior.support[1]


@pytest.mark.parametrize(
    "rate",
    [
        "open('{path}', 'w')",
        "__import__('pathlib').Path('{path}').touch()",
        "[open('{path}', 'w') for x in (1,)]",
        "(lambda: open('{path}', 'w'))()",
        "exp(x=open('{path}', 'w'))",
        "f\"{{open('{path}', 'w')}}\"",
        "I.real",
        "I if gamma else 0",
    ],
)
def test_a_rate_or_a_value_never_runs_code(tmp_path, rate):
    text = rate.format(path=tmp_path / "ran")
    with pytest.raises(InputError, match=r"flow 1 \(I -> R\)"):
        with_rate(text)
    with pytest.raises(InputError, match="gamma"):
        with_rate("gamma * I").with_settings({"gamma": text})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("gama * I", "'gama' is not declared.*Did you mean 'gamma'"),
        ("gamma * I ^ 2", r"Write \*\*"),
        ("gamma I", "cannot be read"),
        ("lambda * I", "reserved word"),
        ("gamma(t) * I", "by its name alone"),
        ("I / 0", "divides by zero"),
        ("I" + " + I" * 600, "limit is 2,000"),
        ("(" * 51 + "I" + ")" * 51, "50 levels"),
        ("-" * 1500 + "I", "50 levels"),
        ("I**" * 600 + "I", "50 levels"),
    ],
)
def test_a_bad_rate_is_refused_by_its_flow(rate, message):
    with pytest.raises(InputError, match=rf"flow 1 \(I -> R\): .*{message}"):
        with_rate(rate)


def test_a_long_sum_is_not_deep_and_a_huge_power_is_not_computed():
    assert with_rate("+".join(["I"] * 900)).flows
    with pytest.raises(InputError, match="not a finite number"):
        read_value("9**9**9**9")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('to = "R"', 'to = "Rr"', r"flow 3 \(I -> Rr\).*Did you mean 'R'"),
        ('rate = "gamma * I"', 'rates = "gamma * I"', "Flow 3 has an unknown key 'rates'.*'rate'"),
        ("infection = true", 'infection = "yes"', "Flow 1 has a bad 'infection'"),
        ('"E", "I", "R"]', '"E", "I", "R", "I"]', "'I' names two things"),
        ('"E", "I", "R"]', '"E", "I", "R", "N"]', "'N' is the population"),
        ('"R"]', '"R"' + "".join(f', "X{i}"' for i in range(197)) + "]", "201 compartments.*limit is 200"),
        ('cases = "onset"', 'cases = "onsett"', "observe.cases.*'onset'"),
        ('cases = "onset"', 'active = "2 * I"', "observe.active.*sum"),
        ("sigma = 0.25, gamma = 0.2", 'sigma = "gamma", gamma = "sigma"', "sigma -> gamma -> sigma"),
        ("sigma = 0.25", 'sigma = "I"', "parameter sigma.*compartment 'I'"),
        ("sigma = 0.25", "sigma = nan", "parameter sigma.*finite"),
        ("LogNormal(-1, 0.5)", "LogNormal(-1, -0.5)", "parameter beta.*above 0"),
        ("LogNormal(-1, 0.5)", "Lognormal(-1, 0.5)", "Did you mean 'LogNormal'"),
        ("LogNormal(-1, 0.5)", "power_decay(0.3, 20)", "lacks its argument 'p'"),
        ("LogNormal(-1, 0.5)", "power_decay(0.3, 2020-10-10, 1)", "Put it in quotes"),
        ("LogNormal(-1, 0.5)", "measures(0.3, 20, 1.5)", "between 0 and 1"),
        ("LogNormal(-1, 0.5)", "steps(0.3, [9, 5], [1, 2])", "out of order"),
        ("LogNormal(-1, 0.5)", "steps(0.3, [5, 9], [1])", "2 times and 1 values"),
        ('I = "LogNormal(2, 1)"', "I = -1", "I starts at -1"),
        ("flows = [", "flows = [[", "not valid TOML"),
    ],
)
def test_a_bad_file_is_refused_by_the_part_at_fault(old, new, message):
    with pytest.raises(InputError, match=message):
        Model.from_toml(SEIRS.replace(old, new))


def test_an_unknown_setting_or_model_offers_the_nearest():
    with pytest.raises(InputError, match="no parameter or compartment 'betta'. Did you mean 'beta'"):
        load_model("sir").with_settings({"betta": 1})
    with pytest.raises(InputError, match="Did you mean 'sewir-capacity'"):
        load_model("sewir_capacity")


PIECES = ["gamma", "I", "t", "1", "0", "-", "*", "/", "**", "(", ")", ",", "[", "]", "=", "'2020-01-01'", "1e999", "T"]


@given(
    st.lists(st.sampled_from([*PIECES, "exp(", "max(", "steps(", "Normal(", "measures("]), max_size=9).map("".join)
    | st.text()
)
def test_any_text_is_a_value_that_reads_back_or_is_an_input_error(text):
    try:
        model = load_model("sir").with_settings({"beta": text})
    except InputError:
        return
    assert Model.from_toml(model.to_toml()) == model
