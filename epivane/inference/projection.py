"""Draws of the unknowns run through the model, over the fitted days and beyond them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epivane.data.calendars import WEEK, Calendar
from epivane.errors import InputError
from epivane.inference.observation import noise
from epivane.inference.observation.likelihood import Likelihood
from epivane.inference.problem.definition import Problem, steps_name

Future = Callable[[np.ndarray, np.ndarray, int, np.random.Generator], np.ndarray]
"""From a walk's past logs (draws, weeks), its scale (draws,), a number of weeks and a generator, to its next logs.

Where the walk drives transmission, 0 is the level at which R(t) would be 1 on the last day. Otherwise it is its last.
"""

# A solve has blown up where a compartment or a count is not finite, or is below this many people.
LEAST_SOUND = -0.5
# The part of a walk's weekly variance that is taken to come from day to day; the rest is a smooth trend.
_ROUGH_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Paths:
    """`values` has a row of the problem's unknowns for each draw. The rest are the solver's arguments and output."""

    problem: Problem
    values: np.ndarray

    @property
    def theta(self) -> np.ndarray:
        return np.column_stack([self.problem.value(name, self.values) for name in self.problem.system.theta_names])

    @property
    def daily(self) -> np.ndarray:
        problem = self.problem
        week = (np.arange(problem.days) + problem.lead % WEEK) // WEEK
        daily = np.ones((len(self.values), len(problem.system.daily), problem.days))
        daily[:, len(problem.system.walks) :] = problem.covariate_rows
        for row, walk in enumerate(problem.system.walks):
            if steps_name(walk) in problem.places:
                daily[:, row] = np.exp(self._log_walk(steps_name(walk)))[:, week]
        return daily

    def interpolated_daily(self) -> np.ndarray:
        """`daily`, with each weekly level of a walk read as the week's mean of a walk that steps every day.

        The logs are interpolated between the middles of the weeks. To that is added how far a drawn daily walk strays
        from the same interpolation of its own weekly means, since weekly levels cannot tell when a change came.
        """
        problem, daily = self.problem, self.daily
        in_week = np.equal.outer(week := (np.arange(problem.days) + problem.lead % WEEK) // WEEK, np.unique(week))
        means = in_week / in_week.sum(axis=0)
        days = np.arange(problem.days)
        lines = np.array([np.interp(days, days @ means, row) for row in np.eye(means.shape[1])])
        rng = np.random.default_rng(0)
        for row, walk in enumerate(problem.system.walks):
            if block := next((x for x in problem.blocks if x.name == steps_name(walk)), None):
                scale = problem.value(block.scale, self.values)[:, None] * np.sqrt(_ROUGH_SHARE / WEEK)
                rough = scale * rng.standard_normal((len(daily), problem.days)).cumsum(axis=1)
                daily[:, row] = np.exp(rough + (self._log_walk(block.name) - rough @ means) @ lines)
        return daily

    def solve(self) -> np.ndarray:
        problem = self.problem
        return problem.system.solve_many(
            self.theta, problem.days, daily=self.daily, first_day=problem.first_day, steps=problem.steps
        )

    def reproduction(self) -> np.ndarray | None:
        """R(t) on each fitted day; None for a model that marks no infection."""
        system, problem = self.problem.system, self.problem
        if not system.next_generation:
            return None
        inputs = system.inputs(self.theta, problem.days, self.daily, problem.first_day)
        with np.errstate(all="ignore"):
            number = system.next_generation.reproduction_number(inputs, self.solve())
        return np.broadcast_to(number, (len(self.values), problem.days + 1))[:, 1:]

    def extended(self, days: int, rng: np.random.Generator, future: Future) -> Paths:
        """The same draws for `days` more, with their walks and drifting shares carried on."""
        short, long = self.problem, self.problem.changed(days=self.problem.days + days)
        values = np.zeros((len(self.values), long.size))
        values[:, : len(short.priors)] = self.values[:, : len(short.priors)]
        steady = self._steady_levels()
        for block, own_rng in zip(long.blocks, rng.spawn(len(long.blocks)), strict=True):
            known = self.values[:, short.places.get(block.name, slice(0))]
            scale, more = long.value(block.scale, values), block.size - known.shape[1]
            if block.spacing == WEEK and more:
                past = self._log_walk(block.name)
                past = past - steady.get(block.name, past[:, -1])[:, None]
                added = np.diff(future(past, scale, more, own_rng), prepend=past[:, -1:])
            else:
                added = scale[:, None] * own_rng.standard_normal((more, len(values))).T
            values[:, long.places[block.name]] = np.hstack([known, added])
        return Paths(long, values)

    def _log_walk(self, name: str) -> np.ndarray:
        steps = self.values[:, self.problem.places.get(name, slice(0))]
        return np.hstack([np.zeros((len(steps), 1)), steps.cumsum(axis=1)])

    def _steady_levels(self) -> dict[str, np.ndarray]:
        """For each walk that R(t) is about proportional to, the log level at which R(t) is 1 on the last day."""
        system, problem = self.problem.system, self.problem
        if not (system.walks and system.next_generation):
            return {}
        theta, daily, out = self.theta, self.daily[..., -1:], self.solve()[:, -2:]

        def log_number(walks: np.ndarray) -> np.ndarray:
            inputs = system.inputs(theta, 1, walks, problem.first_day + problem.days - 1)
            with np.errstate(all="ignore"):
                return np.log(system.next_generation.reproduction_number(inputs, out)[..., -1])  # type: ignore[union-attr]

        now, found = log_number(daily), {}
        for row, walk in enumerate(system.walks):
            raised = daily * np.exp(np.eye(len(system.daily))[row])[:, None]
            with np.errstate(invalid="ignore"):
                power = np.median(np.nan_to_num(log_number(raised) - now))
            if power > 0.5:
                found[steps_name(walk)] = np.log(daily[:, row, 0]) - np.nan_to_num(now, posinf=0, neginf=0) / power
        return found


@dataclass(frozen=True, eq=False)
class Projection:
    """`expected` holds each signal's mean report on each day ahead, (draws, days).

    `blown_up` counts the draws that could not be solved. They are in neither `paths` nor `expected`.
    """

    paths: Paths
    expected: dict[str, np.ndarray]
    seed: int
    blown_up: int = 0

    @classmethod
    def of(cls, paths: Paths, out: np.ndarray, days: int, seed: int) -> Projection:
        """The last `days` days of a solve of these paths."""
        problem = paths.problem
        reports = Likelihood(problem).reports(paths.values, out)
        sound = np.logical_and.reduce([is_sound(out), *map(is_sound, reports.values())])
        if not sound.any():
            raise InputError(
                f"Model {problem.model.name!r} blew up in every draw of its forecast for {problem.location}. "
                "Check its rates for runaway growth, or give a shorter --horizon."
            )
        expected = {signal: x[sound, x.shape[1] - days :].clip(min=0) for signal, x in reports.items()}
        return cls(Paths(problem, paths.values[sound]), expected, seed, int((~sound).sum()))

    @property
    def warnings(self) -> tuple[str, ...]:
        draws = self.blown_up + len(self.paths.values)
        return (blow_up_warning(self.blown_up, draws, "after the data"),) if self.blown_up else ()

    def observed(self, signal: str, period: int = 1) -> np.ndarray:
        """Reports with their noise for each whole period, (draws, periods), in the input's unit.

        `period` is nominal, so 30 gives calendar months. A flow is summed over each, and a level taken at its end.
        """
        if parts := self.paths.problem.sums.get(signal):
            return np.sum([self.observed(part, period) for part in parts], axis=0)
        problem, daily, calendar = self.paths.problem, self.expected[signal], Calendar.of(period)
        number = problem.signals.index(signal)
        series, last = problem.series[number], problem.dates[-1]
        end = last - np.timedelta64(daily.shape[1], "D")
        ends = (calendar.following(end, calendar.between(end, last)) - end).days.to_numpy()
        days = np.diff(ends, prepend=0)
        alpha = problem.value(f"{signal}.noise", self.paths.values)[:, None] ** 2
        if series.is_level:
            mean = daily[:, ends - 1]
        else:
            mean, alpha = np.add.reduceat(daily[:, : days.sum()], ends - days, axis=1), alpha * problem.period / days
        rng = np.random.default_rng([self.seed, number])
        return noise.draw(rng, mean, alpha, bool(series.event_size)) * problem.unit(series, days)


def is_sound(values: np.ndarray) -> np.ndarray:
    """For each draw, along the first axis, whether its numbers of people are all possible."""
    flat = values.reshape(len(values), -1)
    return (flat.min(axis=1) >= LEAST_SOUND) & (flat.max(axis=1) < np.inf)


def blow_up_warning(count: int, draws: int, when: str) -> str:
    return (
        f"{count:,} of {draws:,} draws blew up {when} and are left out, so the intervals may be too narrow. "
        "Check the model's rates, or give narrower priors with --set."
    )
