"""What surveillance makes of a made-up epidemic: delays, weekday effects, noise, late reports and spikes."""

from __future__ import annotations

import numpy as np
from scipy.signal import lfilter

from epivane.data.calendars import WEEK
from epivane.forecasters.mlp.pretraining.epidemics import (
    DAYS,
    LOCATIONS,
    Epidemic,
    around_new_year,
    log_uniform,
    wander,
)


def report(epidemic: Epidemic, rng: np.random.Generator) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Daily cases, admissions, deaths and beds in use, each shaped (days, locations); and the populations."""
    populations = log_uniform(rng, 3e5, 3e7) * np.exp(rng.normal(0, 1.2, LOCATIONS))
    infections = epidemic.infections * populations
    detected = log_uniform(rng, 0.003 if epidemic.is_seasonal else 0.02, 0.5)
    admitted = log_uniform(rng, 0.001, 0.008 if epidemic.is_seasonal else 0.03)
    fatal = admitted * log_uniform(rng, 0.05, 0.4)
    # Over the holidays fewer are tested or registered, while more of the old meet the young and fall ill.
    holidays = around_new_year(epidemic.day_of_year, -8, 2) * rng.uniform(0.5, 1.5, LOCATIONS)
    lull, gatherings = np.exp(-rng.uniform(0, 0.3) * holidays), np.exp(rng.uniform(0, 0.3) * holidays)
    delay, severity = rng.uniform(2, 7), _share(rng, rng.uniform(0.1, 0.45))
    cases = _delayed(infections, delay) * detected * _share(rng, rng.uniform(0.05, 0.3))
    admissions = _delayed(infections, delay + rng.uniform(0, 5)) * admitted * severity * gatherings
    deaths = _delayed(infections, delay + rng.uniform(8, 24)) * fatal * severity
    stay = 1 - 1 / log_uniform(rng, 3, 20)
    signals = {
        "cases": _reported(cases * (gatherings if epidemic.is_seasonal else lull), rng),
        "admissions": _reported(admissions, rng),
        "deaths": _reported(deaths * lull, rng),
        "hospitalized": np.round(lfilter([1], [1, -stay], _counted(admissions, rng), axis=0)),
    }
    return signals, populations


def _share(rng: np.random.Generator, drift: float) -> np.ndarray:
    slow = wander(rng, 200, LOCATIONS, 15) + wander(rng, 200, 1, 15)
    return np.exp(rng.normal(0, 0.4, LOCATIONS) + drift * slow)


def _delayed(daily: np.ndarray, mean_days: float) -> np.ndarray:
    """After a delay of three geometric stages."""
    stay = mean_days / (mean_days + 3)
    return np.maximum(lfilter([(1 - stay) ** 3], np.poly([stay] * 3), daily, axis=0), 0)


def _counted(expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Poisson counts, with noise by the day and by the cluster. Clusters matter most where counts are small."""
    roughness = log_uniform(rng, 0.4, 2.5) * log_uniform(rng, 0.6, 1.7, LOCATIONS)
    clusters = np.minimum(roughness * np.sqrt(0.03**2 + log_uniform(rng, 0.01, 0.2) / (expected + 1)), 0.8)
    noise = clusters * wander(rng, rng.uniform(3, 12)) + 0.1 * roughness * rng.standard_normal(expected.shape)
    return rng.poisson(expected * np.exp(np.clip(noise, -3, 3))).astype(float)


def _reported(expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    weekdays = np.exp(rng.normal(0, 1, (WEEK, LOCATIONS)) * rng.uniform(0, 0.4, LOCATIONS))
    weekday = np.arange(DAYS) % WEEK
    counts = _counted(expected * (weekdays / weekdays.mean(axis=0))[weekday], rng)
    untidiness = rng.choice([0, 1, 4], p=[0.35, 0.5, 0.15]) * rng.exponential(1, LOCATIONS)
    spikes = rng.random(counts.shape) < 0.001 * untidiness
    counts += spikes * np.round(expected * np.exp(rng.normal(1.5, 1, counts.shape)))
    # Now and then a day's count is lost for good, as when a correction of the total hides it.
    counts *= rng.random(counts.shape) > 0.002 * untidiness
    published = np.maximum.accumulate(np.where(_silent_days(untidiness, rng), 0, counts.cumsum(axis=0)), axis=0)
    return np.diff(published, axis=0, prepend=0)


def _silent_days(untidiness: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Days without a report. As attention fades, some places go over to reporting on weekdays, or once a week."""
    day = np.arange(DAYS)[:, None]
    at_first = rng.choice([0, 1, 2, 6], LOCATIONS, p=[0.8, 0.07, 0.11, 0.02])
    later = np.maximum(at_first, rng.choice([0, 2, 6], LOCATIONS, p=[0.3, 0.3, 0.4]))
    has_faded = day > rng.uniform(0, 2.5 * DAYS) + rng.normal(0, 100, LOCATIONS)
    closed = np.where(has_faded, later, at_first)
    silent = (day + (closed == 6) * rng.integers(WEEK, size=LOCATIONS)) % WEEK < closed
    lapses = untidiness * (1 + has_faded)
    silent |= rng.random(silent.shape) < 0.008 * lapses
    for start, location in np.argwhere(rng.random(silent.shape) < 0.0004 * lapses):
        silent[start : start + rng.integers(3, 16), location] = True
    return silent
