"""Epidemic inference and forecasting."""

__version__ = "0.1.0"
