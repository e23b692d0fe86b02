"""The installed command, as a script would use it."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import epivane as ev
from epivane.forecasters.protocol import QUANTILE_COLUMNS


def run(*arguments, cwd=None):
    return subprocess.run(
        [sys.executable, "-m", "epivane", *map(str, arguments)], capture_output=True, text=True, cwd=cwd
    )


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    done = run("forecast", "--example", "hubei", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "out", done


def test_the_demo_writes_the_promised_columns(demo):
    def header(name):
        return (demo[0] / name).read_text().partition("\n")[0]

    forecasts = "forecaster,location,target,cutoff,date,horizon,point," + ",".join(QUANTILE_COLUMNS)
    assert "q0.01,q0.025,q0.05,q0.1,q0.15," in forecasts
    assert header("forecasts.csv").startswith(forecasts)
    assert header("backtest.csv").startswith(forecasts + ",observed")
    assert header("scores.csv").startswith(
        "forecaster,target,horizon,n,mse,rmse,mae,mape,wis,log_wis,relative_wis,cover50,cover95"
    )
    assert header("parameters.csv").startswith("location,parameter,median,low,high,r_hat,ess_bulk,ess_tail")


def test_the_demo_runs_every_default_forecaster_and_converges(demo):
    folder, done = demo
    forecasts, parameters = pd.read_csv(folder / "forecasts.csv"), pd.read_csv(folder / "parameters.csv")
    assert list(forecasts.forecaster.unique()) == ["flat", "trend", "compartmental", "mlp", "prophet", "ensemble"]
    assert len(forecasts) == 6 * 2 * 28
    assert set(forecasts[forecasts.forecaster == "compartmental"].method) == {"nuts"}
    assert parameters.r_hat.max() <= 1.01
    assert parameters.ess_bulk.min() >= 400
    assert json.loads((folder / "run.json").read_text())["failures"] == []
    assert ".py:" not in done.stderr


def test_the_posterior_opens_with_arviz(demo):
    import arviz

    posterior = arviz.from_netcdf(demo[0] / "posterior.nc").posterior
    assert {"chain", "draw"} <= set(posterior.dims)
    assert any(coordinate.dtype.kind == "M" for coordinate in posterior.coords.values())


def test_a_saved_forecast_loads_back_whole(demo, tmp_path):
    loaded = ev.load(demo[0])
    again = loaded.save(tmp_path)
    for name in ("forecasts.csv", "totals.csv", "backtest.csv", "scores.csv", "parameters.csv", "details.json"):
        assert (again / name).read_text() == (demo[0] / name).read_text(), name
    assert "Forecast of Hubei from 2020-03-31" in repr(loaded)
    assert loaded.plot().data
    assert loaded.backtest.plot(target="deaths").data


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["forecast", "missing.csv"], "missing.csv"),
        (["backtest", "--example", "hubei", "--set", "beta"], "NAME=VALUE"),
        (["export", "nowhere"], "not an Epivane result"),
    ],
)
def test_bad_input_exits_2_with_a_message_and_writes_nothing(arguments, message, tmp_path):
    done = run(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, [*tmp_path.iterdir()]) == (2, "", [])
    assert message in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("arguments", [["--help"], ["data", "--example", "senegal"]])
def test_light_commands_load_no_heavy_library(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "epivane", *arguments], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "typer" in loaded
    assert not loaded & {"pymc", "torch", "prophet", "numba", "sympy", "scipy", "plotly"}


def test_output_is_utf_8_in_any_locale(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    (tmp_path / "a.csv").write_text("date,region,new_cases\n2021-03-01,Thiès,5\n2021-03-02,Thiès,3\n", encoding="utf-8")
    assert "Thiès,2021-03-02,1,cases,3" in run("data", tmp_path / "a.csv").stdout
