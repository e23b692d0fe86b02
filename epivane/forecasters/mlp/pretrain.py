"""Remake the packaged weights, from simulated epidemics alone: `python -m epivane.forecasters.mlp.pretrain`."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from epivane.forecasters.mlp import features, network
from epivane.forecasters.mlp.network import Examples, Weights
from epivane.forecasters.mlp.pretraining.panels import Record, endemic_records, epidemic_records
from epivane.forecasters.panel import Windows

EPIDEMICS = 8000  # and as many endemic diseases
STEPS = 24_000
BATCH = 512
WINDOWS_A_RECORD = 150


def pretrain(path: Path = network.PRETRAINED, *, epidemics: int = EPIDEMICS, steps: int = STEPS, seed: int = 1) -> None:
    network.save_weights(trained(simulated_examples(epidemics, seed), steps, seed), path)


def trained(examples: Examples, steps: int, seed: int) -> Weights:
    rng = np.random.default_rng(seed)

    def batch() -> np.ndarray:
        return rng.integers(len(examples.inputs), size=(network.NETWORKS, BATCH))

    start = network.random_weights(examples, rng)
    return network.train(start, examples, batch, steps=steps, rate=4e-3, pull=0.1, muon=True)


def simulated_examples(epidemics: int, seed: int) -> Examples:
    parts = []
    for index, records in enumerate((epidemic_records, endemic_records)):
        rng = np.random.default_rng([seed, index])
        parts += [_examples(record, rng) for record in records(epidemics, rng) if len(record.panel.values) > 4]
    return Examples.joined(parts)


def _examples(record: Record, rng: np.random.Generator) -> Examples:
    panel = record.panel
    steps, locations = panel.values.shape
    # A record's first weeks, and the turn of the year, are few but are when a forecast is most wanted.
    chances = (np.arange(steps - 2) + 1.0) ** -0.25 * np.where((panel.day_of_year[:-2] + 14) % 365 < 30, 2, 1)
    count = min(WINDOWS_A_RECORD, steps * locations // 2, steps * 3 // 2)
    drawn = Windows(rng.choice(steps - 2, count, p=chances / chances.sum()), rng.integers(locations, size=count))
    now = drawn.at(panel.logs)
    kept = (now > 0) | ((now == 0) & (rng.random(count) < 0.5))
    windows = Windows(drawn.ends[kept], drawn.places[kept])
    horizons = features.training_horizons(panel, windows, rng)
    parts = (
        features.inputs(
            panel, windows, populations=record.populations, leader=record.leader, is_deaths=record.is_deaths
        ),
        features.horizon_inputs(panel, windows, horizons),
        windows.changes(panel, horizons),
    )
    return Examples(*(part.astype(np.float16) for part in parts))


if __name__ == "__main__":
    pretrain()
