"""The posterior predictive of a compartmental model, fitted to the latest months."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from typing import TYPE_CHECKING, Any

from epivane.data.signal_kinds import LEVEL
from epivane.errors import InputError
from epivane.forecasters.protocol import Prediction
from epivane.models import Model, load_model
from epivane.models.diseases import ASSUMED
from epivane.models.diseases.seir import is_seir, with_level

if TYPE_CHECKING:
    from epivane.data import Counts

WINDOW_DAYS, FEWEST_WINDOW_PERIODS = 119, 8
DRAWS = 1000
FIT = "fitted model"  # Its key in a prediction's details.
_METHODS = ("nuts", "laplace")
# Two priors that `fit` leaves out, because they matter to what comes next more than to what was. Unreported infections
# also use up susceptibles, which ends large waves sooner; and deaths per case change with testing and immunity.
_REPORTED_SHARE, _FATALITY_DRIFT = "Beta(3, 3)", "HalfNormal(0.3)"
# Where more of the population than this are reported cases, few infections can have been missed.
_MOST_REPORTED = 0.4
# A level falls no faster than people leave it, and how long they stay in a user's level is not known.
_UNKNOWN_DURATIONS = {"sigma": "LogNormal(-1.2, 0.7)", "gamma": "LogNormal(-1.6, 0.7)"}


@cache
def _default_model() -> Model:
    return load_model("seir")


def _window(counts: Counts) -> int:
    """The days that are fitted: 17 weeks, or 8 months."""
    return max(WINDOW_DAYS, int(counts.calendar.days_in(counts.end, FEWEST_WINDOW_PERIODS)))


def _observing(seir: Model, signal: str, is_level: bool) -> Model:
    if not is_level:
        return replace(seir, observe={signal: seir.observe["cases"]})
    if seir.disease:
        return with_level(seir, signal)
    fitting = {**seir.fitting, **_UNKNOWN_DURATIONS}
    return replace(seir, observe={signal: "I"}, fitting=fitting, incubation=None, disease=ASSUMED)


@dataclass(frozen=True)
class Compartmental:
    """Without a `method`, it uses Laplace's approximation, and its `thorough` twin uses NUTS."""

    model: Model = field(default_factory=_default_model)
    settings: Mapping[str, Any] = field(default_factory=dict)
    signals: Sequence[str] | None = None
    method: str | None = None
    origin: str | date | None = None
    models_reporting = True  # The fit allows for incomplete reports in its likelihood.

    @property
    def thorough(self) -> Compartmental:
        """What the harness runs in its place for the final forecast of a single location."""
        return replace(self, method=self.method or "nuts")

    @property
    def locations_per_fold(self) -> int:
        return 1 if self.method == "nuts" else 8

    @property
    def preload(self) -> tuple[str, ...]:
        """Modules that fill the compile cache on import, which one worker can do while another finds the mode."""
        return ("epivane.inference.samplers.standardising",) if self.method == "nuts" else ()

    @property
    def fingerprint(self) -> str:
        return repr(self)

    def check(self, counts: Counts, targets: Sequence[str]) -> None:
        """Refuse at once the settings that would fail in every fold."""
        from epivane.inference.problem.posing import pose

        for model in self._models(counts, targets) or [self.model]:
            if location := next((x for x in counts.locations if self._has_enough(counts, x, model)), None):
                pose(counts, location, model, **self._choices(counts, location, model))

    def forecast(self, past: Counts, targets: Sequence[str], horizon: int, seed: int) -> Iterator[Prediction]:
        from epivane.inference import fit_location
        from epivane.inference.transmission import Surroundings

        def surroundings(signal: str) -> Surroundings:
            return past._history.once(("surroundings", signal), lambda: Surroundings.in_counts(past, signal))

        days = int(past.calendar.days_in(past.calendar.shift(past.end, horizon), horizon))
        for model in self._models(past, targets):
            for location in past.locations:
                if not self._has_enough(past, location, model):
                    continue
                method, choices = self.method or "laplace", self._choices(past, location, model)
                fit = fit_location(past, location, model=model, method=method, seed=seed, **choices)
                future = fit.future(surroundings(fit.signals[0]))
                projection = fit.project(days, seed=seed, draws=DRAWS, future=future)
                warning = " ".join([*fit.warnings, *projection.warnings])
                labels: dict[str, Any] = {"method": method, "warning": warning, "details": {FIT: fit}}
                for signal in targets:
                    if signal in fit.signals:
                        yield Prediction(location, signal, paths=projection.observed(signal, past.period), **labels)

    def _choices(self, counts: Counts, location: str, model: Model) -> dict[str, Any]:
        settings = {}
        if is_seir(model, _default_model()) and "cases" in (self.signals or counts.signals):
            settings["deaths.drift"] = _FATALITY_DRIFT
            cases = counts.panel("cases")[location].tail(counts.calendar.periods_in(_window(counts))).sum()
            # Imported cases enter the model as a known number, which needs a known share.
            all_local = counts.kind("cases").is_people and "imported" not in counts.signals
            if all_local and 0 < cases < _MOST_REPORTED * counts.populations.get(location, 0):
                settings["cases.share"] = _REPORTED_SHARE
        return {
            "settings": settings | dict(self.settings),
            "signals": self.signals,
            "origin": self.origin,
            "window": _window(counts),
        }

    def _models(self, counts: Counts, targets: Sequence[str]) -> list[Model]:
        """The model, if it covers a target. The default one also takes any other signal, each in a fit of its own."""
        models = [self.model] if any(signal in self.model.observe for signal in targets) else []
        if self.signals is None and is_seir(self.model, _default_model()):
            models += [
                _observing(self.model, x, counts.kind(x) == LEVEL) for x in targets if x not in self.model.observe
            ]
        return models

    def _has_enough(self, counts: Counts, location: str, model: Model) -> bool:
        from epivane.inference.problem.posing import FEWEST_PERIODS, choose_signals

        for signal in choose_signals(counts, model, self.signals):
            reports = counts.observations(location, signal)
            recent = (counts.end - reports.date).dt.days + reports.days <= _window(counts)
            if (recent & ~reports.spike).sum() >= FEWEST_PERIODS:
                return True
        return False


def compartmental_forecasters(
    models: Sequence[Any],
    settings: Mapping[str, Any] | None,
    signals: Sequence[str] | None,
    method: str | None,
    origin: str | date | None,
) -> dict[str, Compartmental]:
    """One forecaster for each model. Where there are several, each is named after its model."""
    if method not in (None, *_METHODS):
        raise InputError(f"--method is '{method}'. A forecast needs a posterior: choose {' or '.join(_METHODS)}.")
    forecasters = {}
    for model in map(load_model, models):
        name = "compartmental" if len(models) == 1 else f"compartmental-{model.name}"
        if name in forecasters:
            raise InputError(f"Two models are named '{model.name}'. Give each once, or change a file's `name`.")
        forecasters[name] = Compartmental(model, dict(settings or {}), signals, method, origin)
    return forecasters
