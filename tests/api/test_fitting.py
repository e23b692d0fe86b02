import json

import pandas as pd
import pytest

import epivane as ev
from epivane.cli import main
from tests.samples import frame, wave


def test_command_writes_a_ranked_result_that_loads(tmp_path, capsys):
    arguments = ["fit", "--example", "hubei", "--model", "sir", "--model", "seir", "--method", "laplace"]
    with pytest.raises(SystemExit) as ended:
        main([*arguments, "--set", "gamma=0.2", "--out", str(tmp_path)])
    printed = capsys.readouterr()
    assert ended.value.code == 0 and "PSIS-LOO" in printed.out and "interpolation" in printed.err
    table = pd.read_csv(tmp_path / "parameters.csv")
    assert list(table)[:8] == ["location", "parameter", "median", "low", "high", "r_hat", "ess_bulk", "ess_tail"]
    assert "R0" in set(table.parameter) and "gamma" not in set(table.parameter) and set(table.method) == {"laplace"}
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["signals"] == ["cases"]
    loaded = ev.load(tmp_path)
    assert loaded.comparison.model.tolist() == ["seir", "sir"]
    pd.testing.assert_frame_equal(loaded.summary(), table, check_dtype=False)
    assert "beta.steps" in loaded.posterior.posterior and "beta" in loaded.select(model="sir").posterior.posterior


def test_many_locations_use_laplace_and_survive_one_with_too_little():
    frames = [frame(wave(40, seed), location=f"place {seed}") for seed in range(5)]
    counts = ev.read(pd.concat([*frames, frame([3, 1, 2], location="tiny")]))
    fit = ev.fit(counts, jobs=2)
    assert fit.method == "laplace" and fit.summary().location.nunique() == 5
    assert any(text.startswith("tiny was not fitted") for text in fit.run["warnings"])
    alone = ev.fit(counts.select("place 3"), method="laplace", jobs=1)
    pd.testing.assert_frame_equal(fit.select(location="place 3").summary(), alone.summary(), check_exact=True)
    assert fit.plot(location="place 1").data
    with pytest.raises(ev.InputError, match="5 locations. Choose one"):
        fit.trajectories()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "mcmc"}, "no method 'mcmc'"),
        ({"model": ["sir", "sir"]}, "each name once"),
        ({"model": ["sir", "seir"], "method": "least-squares"}, "ranked by their posteriors"),
        ({"seed": -1}, "seed"),
        ({"jobs": 0}, "--jobs"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(ev.InputError, match=words):
        ev.fit(ev.read(example="senegal"), **options)


def test_three_rows_say_how_many_are_needed():
    with pytest.raises(ev.InputError, match="at least 5"):
        ev.fit(ev.read(frame([3, 1, 2])))
