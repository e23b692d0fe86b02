"""A model is a value: compartments, the flows between them, and what the flows' rates depend on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date
from typing import Any

from epivane.errors import InputError
from epivane.models import values as value_of
from epivane.models.priors import Prior
from epivane.models.schedules import Schedule
from epivane.models.syntax import names_in, suggestion
from epivane.models.values import Value, located, read_value


@dataclass(frozen=True)
class Flow:
    """People a day from `source` to `target`. Births have no source, and deaths no target.

    `infection` marks new infections, from which R0 is derived. Flows that share a `name` are observed as their sum.
    """

    source: str | None
    target: str | None
    rate: str
    _: KW_ONLY
    infection: bool = False
    name: str | None = None

    def __str__(self) -> str:
        return f"{self.source or ''} -> {self.target or ''}".strip()


@dataclass(frozen=True)
class Observation:
    """How a signal is seen: a level is the sum of `compartments`; a count is the integral of `formula` in flows.

    A `delayed` count is an unknown share of that, some days later.
    """

    formula: str
    compartments: tuple[str, ...] = ()
    delayed: bool = False

    @property
    def is_level(self) -> bool:
        return bool(self.compartments)


@dataclass(frozen=True)
class Model:
    """Compartments and flows, from which the solver, its gradient, R0 and all else are derived.

    A parameter or a starting size is a number, a `Prior`, a `Schedule`, a formula in other parameters, or the text of
    one. The first compartment starts with the rest of the population N. `fitting` holds settings, as text, that take
    the place of the declared values when the model is fitted.
    """

    name: str
    compartments: Sequence[str]
    flows: Sequence[Flow]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    initial: Mapping[str, Any] = field(default_factory=dict)
    observe: Mapping[str, str] = field(default_factory=dict)
    population: float | None = None
    fitting: Mapping[str, Any] = field(default_factory=dict)
    description: str = ""

    def __post_init__(self) -> None:
        from epivane.models.checks import check_model, check_shape

        with located(f"Model {self.name!r}"):
            check_shape(self)
            tidy = {
                "compartments": tuple(self.compartments),
                "flows": tuple(self.flows),
                "parameters": _read_all(self.parameters, "parameter"),
                "initial": _read_all(self.initial, "starting size of"),
                "observe": dict(self.observe),
                "population": None if self.population is None else float(self.population),
                "fitting": {name: str(x) for name, x in self.fitting.items()},
            }
            for name, value in tidy.items():
                object.__setattr__(self, name, value)
            check_model(self)

    def __hash__(self) -> int:
        return hash((self.name, self.compartments, self.flows))

    def start_name(self, compartment: str) -> str:
        """What results call a starting size: `I0`, or `R_start` where that would mean something else."""
        name = f"{compartment}0"
        taken = name == "R0" or name in self.parameters or name in self.compartments
        return f"{compartment}_start" if taken else name

    def parts(self) -> dict[str, Value]:
        """Every parameter, argument of a schedule and starting size, by its full name."""
        found: dict[str, Value] = {}
        for name, value in self.parameters.items():
            found |= value_of.parts(name, value)
        for compartment in self.compartments:
            if compartment in self.initial or compartment != self.compartments[0]:
                found[self.start_name(compartment)] = self.initial.get(compartment, 0.0)
        return found

    def scalars(self) -> dict[str, Any]:
        """The numbers and priors that the model depends on, by full name; N is among them where it is known."""
        used = self._names_used()
        starts = {self.start_name(x) for x in self.compartments}
        found = {
            name: value
            for name, value in self.parts().items()
            if not isinstance(value, Schedule | str) and (name in starts or name.split(".")[0] in used)
        }
        return found if self.population is None else found | {"N": self.population}

    def unknowns(self) -> dict[str, Prior]:
        return {name: value for name, value in self.scalars().items() if isinstance(value, Prior)}

    def typical_values(self) -> dict[str, float]:
        """`scalars`, with each prior at its median."""
        scalars = self.scalars()
        for name, value in scalars.items():
            if value_of.has_date(value):
                raise InputError(f"{name} is a date, and day 0 has none. Give --origin DATE, or a number of days.")
        return {name: x.median if isinstance(x, Prior) else x for name, x in scalars.items()}

    def observations(self) -> dict[str, Observation]:
        found = {}
        for signal, text in self.observe.items():
            text = text.strip()
            delayed = text.startswith("delayed(") and text.endswith(")")
            formula = text[len("delayed(") : -1].strip() if delayed else text
            with located(f"observe.{signal}"):
                levels = tuple(x for x in names_in(formula) if x in self.compartments)
            found[signal] = Observation(formula, levels, delayed)
        return found

    def with_settings(self, settings: Mapping[str, Any] | None) -> Model:
        """The model with new values for parameters (`beta`), their arguments (`beta.p`), starts (`I`, `I0`) or `N`."""
        return self._with(settings or {}, {})

    def at_origin(self, origin: date | str) -> Model:
        """The model with each date replaced by its number of days from the origin, the date of t = 0."""
        day_zero = value_of.read_date(origin)
        parameters = {
            name: value_of.map_leaves(name, value, lambda _, x: value_of.in_days(x, day_zero))
            for name, value in self.parameters.items()
        }
        return replace(self, parameters=parameters)

    def for_fitting(
        self, *, population: float | None = None, first_day: float = 0, days: float = 120, count: float = 1
    ) -> Model:
        """The model under its `fitting` settings, whose formulas may use N and the other arguments here.

        The fit starts at t = `first_day` and lasts `days`; `count` is about the cases a day at its start. A model that
        declares neither such settings nor a prior gets wide priors on its transmission and its starting state.
        """
        model = self if population is None else replace(self, population=population)
        constants = {"first_day": first_day, "days": days, "count": max(count, 0.1), "N": model.population or 1e6}
        settings = model.fitting or ({} if model.unknowns() else model._wide_priors())
        return replace(model._with(settings, constants), fitting={})

    def to_toml(self) -> str:
        from epivane.models.toml_file import write_model

        return write_model(self)

    @staticmethod
    def from_toml(text: str) -> Model:
        from epivane.models.toml_file import read_model

        return read_model(text)

    def _with(self, settings: Mapping[str, Any], constants: Mapping[str, float]) -> Model:
        if not settings:
            return self
        parameters, initial, population = dict(self.parameters), dict(self.initial), self.population
        starts = {self.start_name(x): x for x in self.compartments} | {x: x for x in self.compartments}
        # Whole parameters first, so that `beta.p` can reach into a schedule that is given beside it.
        for name in sorted(settings, key=lambda x: x.count(".")):
            with located(f"Setting {name}"):
                value: Any = read_value(settings[name], constants)
                head = name.split(".")[0]
                if name == "N":
                    population = value
                elif name in starts:
                    initial[starts[name]] = value
                elif name == head:
                    parameters[name] = value
                elif head in parameters and name in value_of.parts(head, parameters[head]):
                    parameters[head] = value_of.with_part(head, parameters[head], name, value)
                else:
                    raise self._no_such(name)
        # A new name is welcome where another setting uses it, as in beta = "R * gamma".
        mentioned = {x for formula in _formulas({**parameters, **initial}) for x in names_in(formula)}
        for name in parameters:
            if name not in self.parameters and name not in mentioned:
                raise self._no_such(name)
        return replace(self, parameters=parameters, initial=initial, population=population)

    def _no_such(self, name: str) -> InputError:
        known = [*(x for x in self.parts() if x.split(".")[0] in self.parameters), *self.compartments]
        return InputError(f"Model {self.name!r} has no parameter or compartment {name!r}. {suggestion(name, known)}")

    def _names_used(self) -> set[str]:
        pending = [flow.rate for flow in self.flows] + [x.formula for x in self.observations().values()]
        pending += _formulas(self.initial)
        used: set[str] = set()
        while pending:
            fresh = set(names_in(pending.pop())) - used
            used |= fresh
            pending += _formulas({name: self.parameters[name] for name in fresh if name in self.parameters})
        return used

    def _wide_priors(self) -> dict[str, str]:
        elsewhere = {name for flow in self.flows if not flow.infection for name in names_in(flow.rate)}
        transmission = {name for flow in self.flows if flow.infection for name in names_in(flow.rate)} - elsewhere
        priors = {}
        for name, value in self.parts().items():
            if name.replace(".value", "") in transmission and isinstance(value, float) and value > 0:
                priors[name] = f"LogNormal(log({value}), 1)"
        seeded = [x for x, size in self.initial.items() if x != self.compartments[0] and isinstance(size, float)]
        return priors | {x: f"LogNormal(log({self.initial[x]}), 2)" for x in seeded if self.initial[x] > 0}


def _read_all(given: Mapping[str, Any], what: str) -> dict[str, Value]:
    found = {}
    for name, value in given.items():
        with located(f"{what} {name}"):
            found[name] = read_value(value)
    return found


def _formulas(values: Mapping[str, Value]) -> list[str]:
    return [x for name, value in values.items() for x in value_of.parts(name, value).values() if isinstance(x, str)]
