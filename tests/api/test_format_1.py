"""What the first release stored still opens whole. The reports are left out of the fixtures, for their size."""

from pathlib import Path

import pandas as pd
import pytest

import epivane as ev

STORED = Path(__file__).parent / "format_1"


@pytest.mark.parametrize("kind", ["fit", "forecast", "backtest", "scenario"])
def test_a_stored_result_saves_again_with_the_same_tables(kind, tmp_path):
    result = ev.load(STORED / kind)
    result.save(tmp_path)
    assert result.plot().data
    assert "Senegal" in (tmp_path / "report.html").read_text(encoding="utf-8")
    for path in (STORED / kind).glob("*.csv"):
        stored = pd.read_csv(path)
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / path.name)[stored.columns], stored, rtol=1e-5)


def test_the_stored_counts_and_posterior_are_whole():
    fit = ev.load(STORED / "forecast").fit
    pd.testing.assert_frame_equal(fit.counts.table, ev.read(example="senegal").table)
    assert fit.trajectories()["R_t"].shape == (500, 29)


def test_stored_model_and_scenario_files_keep_their_meaning():
    assert pytest.approx(2.5) == ev.analyze(STORED / "seirs.toml", settings={"beta": 0.5}, population=1000).R0
    again = ev.scenario(STORED / "forecast", STORED / "what-if.toml", horizon=7, draws=500).summary()
    stored = ev.load(STORED / "scenario").summary()
    now, then = (table[table.quantity == "total_cases"]["median"].tolist() for table in (again, stored))
    assert now == pytest.approx(then, rel=0.25)  # The stored run had 20 draws.
