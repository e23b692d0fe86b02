"""A neural network that is pretrained on simulated epidemics and then learns from every location and signal."""

from epivane.forecasters.mlp.forecaster import Mlp

__all__ = ["Mlp"]
