"""How hard the sampler tries: at first, and again after a run that falls short."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    chains: int = 4
    tune: int = 300
    draws: int = 1000
    target_accept: float = 0.9
    low_rank: bool = False
    max_depth: int = 7


def first_effort(strain: float) -> Effort:
    """The further the posterior is from a standard normal in the sampler's coordinates, the smaller the steps."""
    if strain < 3:
        return Effort()
    if strain < 10:
        return Effort(target_accept=0.95)
    return Effort(tune=500, draws=1500, target_accept=0.97, max_depth=8)


def safer_effort(_: float) -> Effort:
    return Effort(tune=800, draws=2000, target_accept=0.98, low_rank=True, max_depth=9)
