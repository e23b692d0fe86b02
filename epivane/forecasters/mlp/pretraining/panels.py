"""Simulated signals as users have them: daily, weekly or monthly, long or short, pooled or alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epivane.data.calendars import DAYS, MONTHS, WEEK, WEEKS
from epivane.data.signal_kinds import COUNT, LEVEL, SignalKind
from epivane.forecasters.mlp.pretraining.endemic import World, simulate_endemic
from epivane.forecasters.mlp.pretraining.endemic_reporting import report_endemic
from epivane.forecasters.mlp.pretraining.epidemics import LOCATIONS, Epidemic, simulate_epidemics
from epivane.forecasters.mlp.pretraining.reporting import report
from epivane.forecasters.panel import Panel


@dataclass(frozen=True)
class Record:
    """A panel, and what else the network is told of it."""

    panel: Panel
    populations: np.ndarray
    leader: Panel | None = None
    is_deaths: bool = False


def epidemic_records(count: int, rng: np.random.Generator) -> Iterator[Record]:
    for done in range(0, count, 100):
        for epidemic in simulate_epidemics(min(100, count - done), rng):
            yield from _signals(epidemic, rng)


def endemic_records(count: int, rng: np.random.Generator) -> Iterator[Record]:
    """Each world whole, and some also as a record of under a year and a half."""
    for _ in range(count):
        world, incidence = simulate_endemic(rng)
        weeks, kind = report_endemic(world, incidence)
        people = world.log_uniform(2e3, 5e5) * np.exp(world.each(0.5)) * (np.nan_to_num(weeks).mean(axis=0) + 0.3)
        populations, is_deaths = people * (1 if rng.random() < 0.4 else np.nan), rng.random() < 0.04
        if len(weeks) > 150 and rng.random() < 0.3:
            yield Record(_panel(*_by_month(world, weeks, kind), MONTHS.per_year, kind), populations, None, is_deaths)
        else:
            yield Record(_panel(weeks, world.day_of_year, WEEKS.per_year, kind), populations, None, is_deaths)
        if len(weeks) > 100 and rng.random() < 0.6:
            part = slice(first := rng.integers(20, len(weeks) - 70), first + 70)
            yield Record(_panel(weeks[part], world.day_of_year[part], WEEKS.per_year, kind), populations)


def _panel(values: np.ndarray, day_of_year: np.ndarray, steps_a_year: float, kind: SignalKind) -> Panel:
    return Panel(values / kind.scale(values).offset, day_of_year, steps_a_year, kind)


def _by_month(world: World, weeks: np.ndarray, kind: SignalKind) -> tuple[np.ndarray, np.ndarray]:
    length, first_day = WEEKS.per_year / MONTHS.per_year, world.day_of_year[0] - WEEK
    edges = -first_day / WEEK % length + length * np.arange(int(len(weeks) / length) - 1)

    def sums(table: np.ndarray) -> np.ndarray:
        whole = edges.astype(int)
        return np.diff(table.cumsum(axis=0)[whole] - (1 - edges % 1)[:, None] * table[whole], axis=0).clip(0)

    known = sums(np.isfinite(weeks) * 1.0)
    means = sums(np.nan_to_num(weeks)) / np.where(known > 2, known, np.nan)
    return np.round(means * length) if kind.adds_over_time else means, (first_day + WEEK * edges[1:]) % DAYS.per_year


def _signals(epidemic: Epidemic, rng: np.random.Generator) -> Iterator[Record]:
    signals, populations = report(epidemic, rng)
    days = slice(epidemic.first_day, epidemic.first_day + (epidemic.last_day - epidemic.first_day) // WEEK * WEEK)
    usual = "admissions" if epidemic.is_seasonal else "deaths"
    for signal in ("cases", "deaths", "admissions", "hospitalized"):
        if rng.random() > {"cases": 1, "hospitalized": 0.3, usual: 0.9}.get(signal, 0.4):
            continue
        is_weekly = rng.random() < (0.7 if epidemic.is_seasonal else 0.2)
        places = slice(LOCATIONS if rng.random() < 0.6 else 1)
        extra_days = None if is_weekly else int(rng.choice([0, 1, int(rng.integers(WEEK))], p=[0.55, 0.3, 0.15]))
        has_leader = signal != "cases" and rng.random() < (0.3 if epidemic.is_seasonal else 0.8)
        panel, *leader = (
            _from_days(signals[name][days, places], epidemic.day_of_year[days], name == "hospitalized", extra_days, rng)
            for name in (signal, "cases")[: 1 + has_leader]
        )
        known = populations[places] * (1 if rng.random() < 0.6 else np.nan)
        yield Record(panel, known, next(iter(leader), None), signal == "deaths")


def _from_days(
    values: np.ndarray, day_of_year: np.ndarray, is_level: bool, extra_days: int | None, rng: np.random.Generator
) -> Panel:
    """Without `extra_days`, only the weeks are published."""
    kind = LEVEL if is_level else COUNT
    if extra_days is None:
        values = kind.over_time(values.reshape(-1, WEEK, values.shape[1]), axis=1)
    values = np.where(rng.random(values.shape) < rng.choice([0, 0.04], p=[0.85, 0.15]), np.nan, values)
    if extra_days is None:
        return Panel(values, day_of_year[WEEK - 1 :: WEEK].astype(float), kind=kind)
    return Panel.of_days(values, day_of_year[-1 - extra_days], kind, extra_days)
