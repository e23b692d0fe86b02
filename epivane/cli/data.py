"""`epivane data`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from epivane.cli.reading import with_counts
from epivane.text import spreadsheet_safe

if TYPE_CHECKING:
    from epivane.data import Counts


@with_counts
def data(
    counts: "Counts",
    summary: Annotated[
        bool, typer.Option("--summary", help="Each series' span, cadence, total, quartiles, gaps and corrections.")
    ] = False,
) -> None:
    """Print the input as it was understood: location, date, days, signal, value."""
    if summary:
        table = counts.summary()
        table[["location", "signal"]] = table[["location", "signal"]].map(spreadsheet_safe)
        table.to_csv(sys.stdout, index=False, float_format="%.15g", lineterminator="\n")
    else:
        counts.to_csv(sys.stdout)
