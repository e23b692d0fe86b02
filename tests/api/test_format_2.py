"""Results of format 2 still open whole. The reports are left out of the fixtures, for their size."""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import epivane as ev

STORED = Path(__file__).parent / "format_2"


@pytest.mark.parametrize("kind", ["fit", "hierarchy", "forecast", "backtest", "nowcast", "scenario"])
def test_a_stored_result_saves_again_with_the_same_tables(kind, tmp_path):
    result = ev.load(STORED / kind)
    result.save(tmp_path)
    assert (result.plot(location="North") if kind == "hierarchy" else result.plot()).data
    for path in (STORED / kind).glob("*.csv"):
        stored = pd.read_csv(path)
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / path.name)[stored.columns], stored, rtol=1e-5)


def test_paths_totals_months_and_rates_come_back():
    forecast, counts = ev.load(STORED / "forecast"), ev.load(STORED / "backtest").counts
    xr.testing.assert_allclose(forecast.paths, xr.load_dataset(STORED / "forecast" / "paths.nc"))
    assert set(forecast.outlook.location) == {"North", "South", "Both"}
    assert (counts.calendar.unit, counts.kind("ili").unit) == ("month", "%")


def test_a_hierarchy_keeps_its_pooled_draws_and_forecasts_every_location():
    fit = ev.load(STORED / "hierarchy")
    stored = pd.read_csv(STORED / "hierarchy" / "parameters.csv").set_index(["location", "parameter"])["median"]
    assert float(fit.posterior.posterior["beta.spread"].median()) == pytest.approx(stored["pooled", "beta.spread"])
    assert set(fit.forecast(7).location) == {"North", "South"}


def test_stored_model_and_scenario_files_keep_their_meaning():
    analysis = ev.analyze(STORED / "staged.toml", settings={"beta": 0.5}, population=1000)
    generation = analysis.generation_time
    assert pytest.approx((2.5, 9, (4**2 / 4 + 5**2) ** 0.5)) == (analysis.R0, generation.mean, generation.sd)
    again = ev.scenario(STORED / "fit", STORED / "what-if.toml", horizon=7, draws=500).summary()
    stored = ev.load(STORED / "scenario").summary()
    now, then = (table[table.quantity == "total_cases"]["median"].tolist() for table in (again, stored))
    assert now == pytest.approx(then, rel=0.25)  # The stored run had 20 draws.
