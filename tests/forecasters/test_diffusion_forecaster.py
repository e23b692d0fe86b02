import numpy as np
import pytest

from epivane.data import read
from epivane.forecasters.diffusion import Diffusion
from tests.samples import frame


@pytest.mark.parametrize(("growth", "period", "model"), [(0.04, 1, "sir"), (-0.03, 7, "sir"), (0.04, 1, "seir")])
def test_steady_growth_is_carried_on(growth, period, model):
    days = period * np.arange(84 // period)
    counts = np.round(2e4 * np.exp(growth * days))
    past = read(frame(counts[: -14 // period], every=f"{period}D"), population=1e10)
    [prediction] = Diffusion(model=model).forecast(past, ["cases"], 14 // period, 1)
    assert np.median(prediction.paths, axis=0) == pytest.approx(counts[-14 // period :], rel=0.02)


def test_noisier_counts_give_wider_paths():
    def spread(noise):
        counts = np.round(1e4 * np.exp(noise * np.random.default_rng(0).standard_normal(70)))
        [prediction] = Diffusion().forecast(read(frame(counts)), ["cases"], 7, 1)
        return prediction.paths[:, 0].std() / 1e4

    assert spread(0.03) == pytest.approx(0.03, rel=0.5) and spread(0.2) == pytest.approx(0.2, rel=0.5)
