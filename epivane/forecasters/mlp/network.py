"""A few small networks side by side, each giving quantiles that cannot cross, trained by pinball loss.

A trunk reads a window. A head, modulated by the trunk (FiLM), reads one horizon. It gives six positive slopes of the
quantile function, and the coefficients of a median that is linear in the first inputs of both.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import silu

from epivane.forecasters.mlp.features import HORIZON_TERMS, WINDOW_TERMS
from epivane.forecasters.protocol import LEVELS, NORMAL_SCORES

Weights = dict[str, torch.Tensor]

PRETRAINED = Path(__file__).with_name("pretrained.npz")
NETWORKS = 3
TRUNK, HEAD = 160, 64
# Of the six horizons of a training window. Far ones have larger errors, which should not drown the near ones.
HORIZON_WEIGHTS = (1.3, 1.2, 1.1, 0.8, 0.7, 0.3)

# A quantile function is its median plus six positive slopes over these stretches of the normal score.
_STRETCHES = ((-3, -1.5), (-1.5, -0.7), (-0.7, 0), (0, 0.7), (0.7, 1.5), (1.5, 3))
_BASIS = torch.tensor(
    np.array([np.clip(NORMAL_SCORES, *stretch) - np.clip(0, *stretch) for stretch in _STRETCHES]), dtype=torch.float32
)
_LEVELS = torch.tensor(LEVELS, dtype=torch.float32)
_HIDDEN = ("first", "second", "third", "head")
_MOST_ROWS = 20_000


class Examples(NamedTuple):
    """Shaped (windows, inputs), (windows, horizons, inputs) and (windows, horizons). An unknown change is NaN."""

    inputs: np.ndarray
    horizon_inputs: np.ndarray
    changes: np.ndarray

    @classmethod
    def joined(cls, parts: list[Examples]) -> Examples:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def random_weights(examples: Examples, rng: np.random.Generator) -> Weights:
    shapes = {
        "first": (examples.inputs.shape[-1], TRUNK),
        "second": (TRUNK, TRUNK),
        "third": (TRUNK, 2 * HEAD),
        "horizon": (examples.horizon_inputs.shape[-1], HEAD),
        "head": (HEAD, HEAD),
        "last": (HEAD, 1 + len(_STRETCHES) + WINDOW_TERMS + HORIZON_TERMS),
    }
    weights = {}
    for name, (rows, columns) in shapes.items():
        scale = (0.05 if name == "last" else 1) / np.sqrt(rows)
        weights[name] = torch.tensor(rng.normal(0, scale, (NETWORKS, rows, columns)), dtype=torch.float32)
        weights[f"{name}_bias"] = torch.zeros(NETWORKS, 1, columns)
    return weights


def pretrained_weights() -> Weights:
    with np.load(PRETRAINED) as stored:
        return {name: torch.tensor(stored[name], dtype=torch.float32) for name in stored.files}


def save_weights(weights: Weights, path: Path) -> None:
    np.savez_compressed(path, **{name: value.numpy().astype(np.float16) for name, value in weights.items()})


def predict(weights: Weights, inputs: np.ndarray, horizon_inputs: np.ndarray) -> np.ndarray:
    """Quantiles of the change in log(1 + x), averaged over the networks and shaped (windows, horizons, 23)."""
    size = max(_MOST_ROWS // horizon_inputs.shape[1], 1)
    parts = zip(*(torch.from_numpy(each).float().split(size) for each in (inputs, horizon_inputs)), strict=True)
    with _one_thread(), torch.no_grad():
        each = [_forward(weights, *(x.expand(len(weights["first"]), *x.shape) for x in part)) for part in parts]
        return torch.cat([quantiles.mean(dim=0) for quantiles in each]).double().numpy()


def train(
    start: Weights,
    examples: Examples,
    batch: Callable[[], np.ndarray],
    *,
    steps: int,
    rate: float,
    pull: float = 0.0,
    muon: bool = False,
) -> Weights:
    """Adam, with a rate that rises briefly and then falls to 0, and a `pull` back toward the starting weights.

    `batch` gives the rows of `examples` for one step, shaped (networks, windows). With `muon`, the hidden layers take
    orthogonalised momentum steps instead (Muon), which learn faster from a random start. Both are written out because
    importing `torch.optim` takes longer than a whole fit.
    """
    weights = {name: value.clone().requires_grad_() for name, value in start.items()}
    momenta, variances = ({name: torch.zeros_like(value) for name, value in start.items()} for _ in range(2))
    with _one_thread():
        for step in range(1, steps + 1):
            rows = batch()
            gradients = _gradients(weights, *(torch.from_numpy(each[rows]).float() for each in examples))
            size = rate * min(20 * step / steps, 1 - (step - 1) / steps)
            for (name, weight), gradient in zip(weights.items(), gradients, strict=True):
                value, momentum = weight.detach(), momenta[name]
                if pull:
                    value.lerp_(start[name], size * pull)
                if muon and name in _HIDDEN:
                    direction = _orthogonalised(gradient.lerp(momentum.lerp_(gradient, 0.05), 0.95))
                    value.add_(direction, alpha=-0.2 * size * max(value.shape[1:]) ** 0.5)
                else:
                    scale = (variances[name].lerp_(gradient.square(), 0.01) / (1 - 0.99**step)).sqrt_().add_(1e-6)
                    value.addcdiv_(momentum.lerp_(gradient, 0.1), scale, value=-size / (1 - 0.9**step))
    return {name: value.detach() for name, value in weights.items()}


def pinball_gradient(quantiles: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """The gradient by the quantiles of the pinball loss, which is the weighted interval score up to a factor."""
    above = (quantiles - targets.nan_to_num()[..., None]).sign_().mul_(0.5).add_(0.5 - _LEVELS)
    return above.mul_((targets.isfinite() / targets.shape[1])[..., None])


def _gradients(
    weights: Weights, inputs: torch.Tensor, horizon_inputs: torch.Tensor, changes: torch.Tensor
) -> tuple[torch.Tensor, ...]:
    with torch.enable_grad():
        quantiles = _forward(weights, inputs, horizon_inputs)
    # Erratic series would otherwise outweigh the smooth ones. The weight does not depend on the outcome.
    made = quantiles.detach()
    importance = torch.tensor(HORIZON_WEIGHTS) * (made[..., -4] - made[..., 3] + 0.1).rsqrt()
    upstream = pinball_gradient(made, changes).mul_(importance[..., None])
    with torch.enable_grad():  # Handed `upstream` itself, torch would import SymPy to check its shape.
        return torch.autograd.grad(quantiles.flatten() @ upstream.flatten(), list(weights.values()))


def _forward(weights: Weights, inputs: torch.Tensor, horizon_inputs: torch.Tensor) -> torch.Tensor:
    def layer(name: str, values: torch.Tensor) -> torch.Tensor:
        outputs = torch.baddbmm(weights[f"{name}_bias"], values.flatten(1, -2), weights[name])
        return outputs.unflatten(1, values.shape[1:-1])

    trunk = silu(layer("first", inputs))
    shift, gain = layer("third", trunk + silu(layer("second", trunk)))[:, :, None].chunk(2, dim=-1)
    head = silu(torch.addcmul(shift, layer("horizon", horizon_inputs), 1 + gain / 2))
    outputs = layer("last", head + silu(layer("head", head)))
    window_terms = inputs[:, :, None, :WINDOW_TERMS].expand(*horizon_inputs.shape[:-1], -1)
    terms = torch.cat([window_terms, horizon_inputs[..., :HORIZON_TERMS]], dim=-1)
    constant, log_slopes, coefficients = outputs.split([1, len(_STRETCHES), terms.shape[-1]], dim=-1)
    medians = constant + (coefficients * terms).sum(dim=-1, keepdim=True)
    return 0.3 * medians + 0.35 * log_slopes.clamp(max=3).exp() @ _BASIS


def _orthogonalised(matrices: torch.Tensor) -> torch.Tensor:
    """The same singular vectors with singular values near 1, by a quintic Newton-Schulz iteration."""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonalised(matrices.mT).mT
    result = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-7)
    for _ in range(4):
        gram = result @ result.mT
        result = torch.baddbmm(result, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), result, beta=3.4445)
    return result


@contextmanager
def _one_thread() -> Iterator[None]:
    """Sums then run in one order, so the numbers do not depend on the machine's cores. It is no slower."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
