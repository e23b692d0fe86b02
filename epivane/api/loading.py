"""`load`: a saved folder back as the result that wrote it."""

import importlib
import os
from pathlib import Path
from typing import Any

from epivane.api.folder import RUN, read_run
from epivane.errors import InputError

_RESULTS = {
    "backtest": ("forecast_results", "Backtest"),
    "forecast": ("forecast_results", "Forecast"),
    "fit": ("fitting", "Fit"),
    "scenario": ("scenarios", "Scenarios"),
}


def load(path: str | os.PathLike[str]) -> Any:
    """The `Fit`, `Forecast`, `Backtest` or `Scenarios` that was saved in this folder."""
    folder = Path(path)
    run = read_run(folder)
    if run.get("kind") not in _RESULTS:
        raise InputError(f"{folder / RUN} does not name a kind of result that can be loaded. Run the command again.")
    module, name = _RESULTS[run["kind"]]
    return getattr(importlib.import_module(f"epivane.api.{module}"), name)._load(folder, run)
