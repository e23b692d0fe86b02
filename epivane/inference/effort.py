"""How hard the sampler tries: at first, and again after a run that falls short."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    chains: int = 4
    tune: int = 300
    draws: int = 1000
    target_accept: float = 0.85
    low_rank: bool = False
    max_depth: int = 7


FIRST = Effort()
SAFER = Effort(tune=1000, draws=2000, target_accept=0.97, low_rank=True, max_depth=9)
