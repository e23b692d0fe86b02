"""One sentence for each kind of repair, however many locations needed it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from epivane.data.cleaning import grids
from epivane.data.days import iso
from epivane.data.history import History

_SENTENCES = {
    "restart": "The running total starts again with the new year, and was carried on",
    "stopped": "The running total falls to 0, which is read as missing, not as a correction",
    "slip": "The running total drops and comes straight back, so the low values are left out",
    "correction": "Downward corrections were taken off the periods before them",
    "gap": "Gaps in the running total make longer periods, which end",
    "batch": "A count that follows days on which there is never a report is taken to cover them too",
    "missing": "Some dates have no value and are missing, not zero; the values resume",
    "negative": "Negative values are left out",
    "excess": "More recovered and dead than cases, so `active` is missing",
    "late": "Zeros followed by a batch are read as late reporting",
    "unreported": "Sudden zeros that no later report makes up for are read as not reported",
    "spike": "Counts far above those around them are read as spikes of backlogged reports, not as a trend",
    "ceased": "The counts drop to 0 at once and stay there. If reporting stopped, give --end before these dates",
    "part week": "Weeks that lack a day are left out; they end",
    "part month": "Months that lack a day are left out; they end",
}
_SHOWN = 3


def some(items: Iterable[object], limit: int = _SHOWN) -> str:
    """`a, b, c and 5 more`."""
    texts = [str(item) for item in items]
    shown = ", ".join(text if len(text) <= 80 else f"{text[:77]}..." for text in texts[:limit])
    return shown + (f" and {len(texts) - limit:,} more" if len(texts) > limit else "")


def repair_notes(history: History, columns: Sequence[int]) -> Iterator[str]:
    source = history.finer or history
    places = [history.places[column] for column in columns]
    for signal in history.signals:
        events = dict(source.periods(signal).events)
        if history.kind(signal).adds_over_time:
            reporting = source.reporting(signal)
            events |= {"late": reporting.late, "unreported": reporting.unreported, "spike": reporting.spike}
            events["ceased"] = source.once(("ceased", signal), partial(_ceased, source, signal))
        found = [(event, mask, source) for event, mask in events.items()]
        if history.finer:
            found += [(event, mask, history) for event, mask in history.periods(signal).events.items()]
        for event, mask, grid in found:
            if (chosen := mask[:, columns]).any():
                yield f"{signal}: {_SENTENCES[event]}: {_where(chosen, grid.days, places)}."
    calendar = history.calendar
    before, after = (
        source.days[source.days <= calendar.shift(history.days[0], -1)],
        source.days[source.days > history.days[-1]],
    )
    if parts := [_dates(days[0], days[-1]) for days in (before, after) if days.size]:
        yield f"A part {calendar.unit} is not counted as a {calendar.unit}: {', '.join(parts)}."


def _ceased(history: History, signal: str) -> np.ndarray:
    """The final zeros of each location whose last count was at least 20, and at least half of those before it."""
    rate = history.periods(signal).rate()
    last, places = grids.latest(rate > 0)[-1], np.arange(rate.shape[1])
    recent = grids.windows(rate, last, places, range(-6, 1))
    abrupt = (recent[:, -1] >= np.maximum(20, grids.mean(recent) / 2)) & (np.nanmin(recent, 1, initial=np.inf) > 0)
    return (rate == 0) & (grids.steps(rate) > last) & abrupt & ~history.reporting(signal).unreported


def _where(mask: np.ndarray, days: np.ndarray, places: Sequence[str]) -> str:
    affected = np.flatnonzero(mask.any(axis=0))
    if len(places) == 1:
        return some(_runs(mask, days), 5)
    shown = [f"{places[column]} ({some(_runs(mask[:, [column]], days), 1)})" for column in affected[:_SHOWN]]
    others = len(affected) - _SHOWN
    return ", ".join(shown) + (f" and {others:,} more location{'s' * (others > 1)}" if others > 0 else "")


def _runs(column: np.ndarray, days: np.ndarray) -> list[str]:
    firsts = days[(column & ~grids.shifted(column, 1, False))[:, 0]]
    lasts = days[(column & ~grids.shifted(column, -1, False))[:, 0]]
    return [_dates(first, last) for first, last in zip(firsts, lasts, strict=True)]


def _dates(first: int, last: int) -> str:
    return iso(first) if first == last else f"{iso(first)} to {iso(last)}"
