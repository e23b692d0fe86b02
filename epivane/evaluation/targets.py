"""What is forecast: a signal, or its running total."""

from collections.abc import Sequence

from epivane.data import Counts
from epivane.errors import InputError

TOTAL = "total_"
_USUAL = ("cases", "deaths", "admissions")


def signal_of(target: str) -> str:
    return target.removeprefix(TOTAL)


def is_total(target: str) -> bool:
    return target.startswith(TOTAL)


def totals_of(counts: Counts, signals: Sequence[str]) -> list[str]:
    """The running totals of those signals that have one: a level does not."""
    return [TOTAL + signal for signal in signals if not counts.is_level(signal)]


def choose_targets(counts: Counts, asked: Sequence[str] | None) -> tuple[str, ...]:
    """The targets asked for; else the usual signals that the input has; else all that it has."""
    if not asked:
        return tuple(signal for signal in _USUAL if signal in counts.signals) or tuple(counts.signals)
    offered = [*counts.signals, *totals_of(counts, counts.signals)]
    for target in asked:
        if target not in offered:
            raise InputError(f"The input has no target '{target}'. Give --target one of: {', '.join(offered)}.")
    return tuple(dict.fromkeys(asked))
