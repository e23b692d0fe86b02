"""Priors, an observation model and a compartmental model, to a posterior. Importing this loads no solver."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epivane.inference.fitted import FittedModel
    from epivane.inference.fitting import fit_location
    from epivane.inference.storage import load_fits, save_fits

_MODULE_OF = {"FittedModel": "fitted", "fit_location": "fitting", "load_fits": "storage", "save_fits": "storage"}
__all__ = ["FittedModel", "fit_location", "load_fits", "save_fits"]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
