"""Reports and figures of results that the library itself made."""

import numpy as np
import pytest

import epivane as ev
from tests.report.builders import drawn_charts, words


@pytest.fixture(scope="module")
def france(tmp_path_factory):
    result = ev.forecast(
        ev.read(example="france"),
        ["flat", "trend", "compartmental", "prophet", "ensemble"],
        horizon=7,
        cutoffs=("2020-03-24", "2020-03-24"),
        method="laplace",
        jobs=1,
        progress=False,
    )
    return result, (result.save(tmp_path_factory.mktemp("france") / "out") / "report.html").read_text("utf-8")


def test_a_whole_forecast_report_is_drawn(france, open_report):
    titles = set(drawn_charts(open_report(france[1])))
    assert titles >= {
        "Cases per day",
        "Total cases",
        "Reproduction number R(t)",
        "Transmission rate β(t)",
        "I: infected",
        "compartmental (Laplace approximation)",
        "Trend and change points",
        "Error against the baseline",
        "Where the error comes from",
        "Past forecasts by ensemble, over what then happened",
        "Are the stated chances right?",
        "Cases per day: the model beside the data",
        "gamma",
    }


def test_its_headline_is_the_number_in_the_tables(france):
    result, page = france
    total = result.totals.query("forecaster == 'ensemble' and target == 'total_cases' and horizon == 7")["q0.5"].item()
    so_far = result.counts.table.query("signal == 'cases'").value.sum()
    assert f"The next week About {float(f'{total - so_far:.2g}'):,.0f} cases" in words(page)


def test_plot_draws_the_ensembles_quantiles(france):
    result, _ = france
    rows = result.forecasts.query("forecaster == 'ensemble' and target == 'deaths'")
    traces = {trace.name: trace for trace in result.plot(target="deaths").data}
    np.testing.assert_allclose(traces["95% interval"].y, rows["q0.975"], rtol=1e-3)
    np.testing.assert_allclose(traces["50% interval"].y, rows["q0.75"], rtol=1e-3)
    assert list(traces["95% interval"].x) == list(rows.date.dt.strftime("%Y-%m-%d"))
