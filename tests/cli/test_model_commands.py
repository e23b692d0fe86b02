import io
import json
import shlex

import pandas as pd
import pytest

from epivane.cli import main
from epivane.models import CATALOGUE


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed.err if status else printed.out

    return run


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_a_listed_model_prints_as_a_file_that_runs_the_same(run, tmp_path):
    assert set(CATALOGUE) <= set(run("models").split())
    (tmp_path / "mine.toml").write_text(run("models sewir-capacity"))
    printed = run("simulate mine.toml --days 10")
    assert printed == run("simulate sewir-capacity --days 10")
    assert printed.splitlines()[0] == "day,S,E,W,I,R,K" and table(printed)["day"].tolist() == list(range(11))


def test_a_sweep_of_schedules_is_printed_and_plotted(run, tmp_path):
    rows = table(run("simulate sir --days 20 --sweep 'beta=0.3,steps(0.3, [5, 9], [0, 0.1])' --plot s.html --derived"))
    assert list(rows) == ["beta", "day", "S", "I", "R", "R_t", "total_cases"] and rows["beta"].nunique() == 2
    assert "a sweep of beta" in (tmp_path / "s.html").read_text(encoding="utf-8")


def test_analyze_prints_json_and_draws(run, tmp_path):
    found = json.loads(
        run("analyze sir --set beta=0.4 --set gamma=0.1 --population 500 --json --dimensionless --diagram d.svg")
    )
    assert found["R0"] == pytest.approx(4) and found["dimensionless"]["time_scale"] == 10
    assert found["equilibria"][0]["state"] == {"S": 500, "I": 0, "R": 0} and found["equilibria"][0]["stable"] is False
    assert (tmp_path / "d.svg").read_text(encoding="utf-8").startswith("<svg")


def test_a_stratified_model_is_analyzed_like_any_other(run, tmp_path):
    (tmp_path / "g.csv").write_text("group,population,a,b\na,300,8,4\nb,700,2,6\n")
    (tmp_path / "ages.toml").write_text(run("stratify seir g.csv"))
    assert "R0 = 2.4\n" in run("analyze ages.toml")


def test_stochastic_runs_print_and_plot(run, tmp_path):
    assert table(run("diffuse sir --days 60 --sigma 0.03 --paths 50 --stop 'I>=20' --plot d.html"))["never"][0] == 0
    rows = table(run("agents --population 2000 --days 3 --probability I=0.1 --probability E=0.2 --plot a.html"))
    assert rows["residual"].tolist() == pytest.approx((rows["agents"] - rows["ode"]).tolist())
    assert {path.name for path in tmp_path.iterdir()} == {"d.html", "a.html"}


def test_estimates_are_printed(run):
    growth = table(run("estimate --example senegal --set gamma=1/7 --total I")).set_index("quantity")["value"]
    assert (growth["beta"], growth["I0"]) == pytest.approx((growth["c"] + 1 / 7, growth["a"] * growth["c"]))
    assert "volatility_beta" in run("estimate --example hubei --method rates")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate nope.toml --days 5", "nope.toml cannot be read"),
        ("simulate sir --days 0", "number of days"),
        ("simulate sir --days 5 --population -3", "population is -3"),
        ("simulate sir --days 5 --sweep beta", "--sweep"),
        ("simulate sir --days 5 --plot cases.csv", "ends in .html"),
        ("analyze sir --time-scale I", "depends on time or on a compartment"),
        ("agents --probability I", "--probability"),
    ],
)
def test_bad_input_exits_2_with_its_cause(run, line, message):
    assert message in run(line, status=2)
