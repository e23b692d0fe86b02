"""A neural network that is pretrained on simulated epidemics and then learns from every location and signal."""

from epivane.forecasters.mlp.forecaster import Mlp, MlpWithBeta

__all__ = ["Mlp", "MlpWithBeta"]
