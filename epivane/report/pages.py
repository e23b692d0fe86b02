"""The three reports, each as the text of one HTML file."""

from epivane.report.backtest_page import backtest_page
from epivane.report.fit_page import fit_page
from epivane.report.forecast_page import forecast_page

__all__ = ["backtest_page", "fit_page", "forecast_page"]
