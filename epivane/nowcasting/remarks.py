"""What a run says of its nowcast."""

from __future__ import annotations

from collections.abc import Iterable

from epivane.data import Counts
from epivane.data.notes import some
from epivane.nowcasting.completion import completed
from epivane.nowcasting.nowcast import nowcast

HOW_TO_SUPPLY = (
    "Give the delay with --reporting-delay MEAN,SD in days, or name the column of report dates with "
    "--column as_of=HEADER."
)
NOTED_CHANGE = 0.02
FAR_ABOVE = 10


def remarks(counts: Counts, signals: Iterable[str]) -> tuple[list[str], list[str]]:
    """The notes, and the warnings."""

    def where(locations: list[str]) -> str:
        return f" in {some(counts._named(locations))}" if len(counts.locations) > 1 else ""

    notes, warnings = [], []
    for signal in signals:
        recent = nowcast(counts, signal)
        if recent.basis:
            share = recent.share[list(counts.locations)].iloc[-counts.calendar.periods_in(7) :].mean().median()
            source = "Earlier vintages suggest" if recent.basis == "vintages" else "The reporting delay implies"
            newest = "week" if counts.calendar.unit == "day" else counts.calendar.unit
            if abs(share - 1) > NOTED_CHANGE:
                notes.append(
                    f"{source} that the newest {newest}'s {signal} are{' typically' * (len(counts.locations) > 1)} "
                    f"{share:.0%} of their final value. The nowcast allows for that."
                )
        if recent.basis == "vintages" and counts._history.lateness.delay:
            notes.append("--reporting-delay is used only at cutoffs that have no earlier vintage to learn from.")
        if recent.basis and (extreme := _far_above_reports(counts, signal)):
            check = "--reporting-delay" if recent.basis == "delay" else "the latest vintages"
            warnings.append(
                f"The nowcast of {signal}{where(extreme)} is over {FAR_ABOVE} times any report. Check {check}."
            )
        if flagged := [location for location in counts.locations if recent.is_flagged(location)]:
            notes.append(
                f"The newest {signal}{where(flagged)} are flagged as incomplete, so they are estimated from the "
                "periods before them."
            )
        if doubted := [location for location in counts.locations if recent.may_be_incomplete(location)]:
            why = cause(counts, signal, doubted[0])
            warnings.append(f"The latest {signal}{where(doubted)} may be incomplete. {why} {HOW_TO_SUPPLY}")
    return notes, warnings


def _far_above_reports(counts: Counts, signal: str) -> list[str]:
    reported, final = (each.panel(signal).max() for each in (counts, completed(counts)))
    far = final > FAR_ABOVE * (reported + counts.scale(signal).offset)
    return [location for location in counts.locations if far[location]]


def cause(counts: Counts, signal: str, location: str) -> str:
    """Why a location's newest data may be incomplete, and what was done about it."""
    history, recent = counts._history, nowcast(counts, signal)
    if not history.lateness.by_onset:
        return "They fall faster than transmission could explain, and no reporting delay is known."
    text = "They are dated by onset, and no reporting delay is known."
    if periods := recent.set_aside(location):
        unit = (history.finer or history).calendar.unit
        last = f"{periods} {unit}s, which fall" if periods > 1 else f"{unit}, which falls"
        text += f" The estimates extrapolate over the last {last} suddenly."
    return text
