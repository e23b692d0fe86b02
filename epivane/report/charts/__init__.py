"""Each chart of the forecast, fit and backtest reports."""
