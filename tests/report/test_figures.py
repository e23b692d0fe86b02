import pytest

import epivane as ev
from epivane.report.figures import backtest_figure, fit_figure, forecast_figure
from tests.report.builders import KnownFit, backtest_table, forecast_table, steady_counts


def test_the_figure_of_a_fit_says_that_it_failed():
    counts = steady_counts({"A": 100})
    figure = fit_figure(KnownFit(counts, "A", converged=False))
    assert figure.layout.title.text == "A: sir model, NUTS, did not converge"
    assert (figure.layout.yaxis.title.text, figure.layout.yaxis2.title.text) == ("Cases per day", "R(t)")


def test_figures_name_what_can_be_plotted():
    counts = steady_counts({"Thiès": 100, "Dakar": 10})
    table = forecast_table(counts, [counts.end], {"flat": 1})
    assert forecast_figure(counts, table, location="thies").layout.title.text.startswith("Thiès")
    with pytest.raises(ev.InputError, match="'deaths'.*Choose from: cases"):
        forecast_figure(counts, table, target="deaths")
    with pytest.raises(ev.InputError, match="no fold"):
        backtest_figure(counts, backtest_table(counts, {"flat": 1})[:0])
