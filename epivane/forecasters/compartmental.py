"""The posterior predictive of a compartmental model, fitted to the latest months."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TYPE_CHECKING, Any

from epivane.errors import InputError
from epivane.forecasters.protocol import Prediction

if TYPE_CHECKING:
    from epivane.data import Counts
    from epivane.models import Model

WINDOW_DAYS = 119
DRAWS = 1000
_METHODS = ("nuts", "laplace")


@dataclass(frozen=True)
class Compartmental:
    """Without a `method`, it uses Laplace's approximation, and its `thorough` twin uses NUTS."""

    model: Model | str = "seir"
    settings: Mapping[str, Any] = field(default_factory=dict)
    signals: Sequence[str] | None = None
    method: str | None = None
    origin: str | date | None = None

    @property
    def thorough(self) -> Compartmental:
        """What the harness runs in its place for the final forecast of a single location."""
        return replace(self, method=self.method or "nuts")

    @property
    def fingerprint(self) -> str:
        return repr(self)

    def check(self, counts: Counts) -> None:
        pass

    def forecast(self, past: Counts, targets: Sequence[str], horizon: int, seed: int) -> Iterator[Prediction]:
        from epivane.inference import fit_location

        for location in past.locations:
            fit = fit_location(
                past,
                location,
                model=self.model,
                settings=self.settings,
                signals=self.signals,
                method=self.method or "laplace",
                origin=self.origin,
                window=WINDOW_DAYS,
                seed=seed,
            )
            projection = fit.project(horizon * past.period, seed=seed, draws=DRAWS)
            for signal in targets:
                if signal in fit.signals:
                    yield Prediction(
                        location,
                        signal,
                        paths=projection.observed(signal, past.period),
                        method=fit.method,
                        warning="" if fit.converged else "The fit did not converge.",
                        details={"fit": fit},
                    )


def compartmental_forecasters(
    models: Sequence[Any],
    settings: Mapping[str, Any] | None,
    signals: Sequence[str] | None,
    method: str | None,
    origin: str | date | None,
) -> dict[str, Compartmental]:
    """One forecaster for each model. Where there are several, each is named after its model."""
    from epivane.models import load_model

    if method not in (None, *_METHODS):
        raise InputError(f"--method is '{method}'. A forecast needs a posterior: choose {' or '.join(_METHODS)}.")
    forecasters = {}
    for model in map(load_model, models):
        name = "compartmental" if len(models) == 1 else f"compartmental-{model.name}"
        if name in forecasters:
            raise InputError(f"Two models are named '{model.name}'. Give each once, or change a file's `name`.")
        forecasters[name] = Compartmental(model, dict(settings or {}), signals, method, origin)
    return forecasters
