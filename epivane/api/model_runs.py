"""What the calls that run one model share: its options, and the saving of a single file."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epivane.errors import InputError
from epivane.models import Model, load_model

ModelSource = str | os.PathLike[str] | Model


def prepared(
    model: ModelSource, settings: Mapping[str, Any] | None, population: float | None, origin: Any = None
) -> Model:
    """The model under a call's options. Setting the first compartment, with no population, makes N their sum."""
    from epivane.models.equations import Equations
    from epivane.models.graph import Formulas

    declared, settings = load_model(model), dict(settings or {})
    ready = declared.with_settings(settings if population is None else settings | {"N": population})
    if origin is not None:
        ready = ready.at_origin(origin)
    first = ready.compartments[0]
    size = ready.initial.get(first)
    if population is not None or "N" in settings or size is None or isinstance(size, str):
        return ready
    if ready.population is not None and size == declared.initial.get(first):
        return ready
    equations = Equations(ready.with_settings({"N": ready.population or 1}))
    return ready.with_settings({"N": Formulas(equations.start)(equations.inputs()).sum()})


def assumptions(model: Model) -> tuple[str, ...]:
    """What a single run does with a model's priors."""
    names = ", ".join(model.unknowns())
    return (f"Each prior stands at its median: {names}.",) if names else ()


def write_file(path: str | os.PathLike[str], text: str, *, suffix: str) -> Path:
    """Write a file whole or not at all."""
    target = Path(path)
    if target.suffix.lower() != suffix:
        raise InputError(f"{target} would hold {suffix[1:].upper()}. Give it a name that ends in {suffix}.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".epivane-", dir=target.parent) as folder:
            staged = Path(folder) / target.name
            staged.write_text(text, encoding="utf-8")
            staged.replace(target)
    except OSError as error:
        raise InputError(f"{target} could not be written: {error.strerror}. Choose another path.") from None
    return target
