"""`epivane estimate`."""

from typing import TYPE_CHECKING, Annotated

import typer

from epivane.cli.common import Origin, Settings, note, parse_settings
from epivane.cli.reading import with_counts

if TYPE_CHECKING:
    from epivane.data import Counts


@with_counts
def estimate(
    counts: "Counts",
    method: Annotated[
        str, typer.Option(metavar="growth|rates", help="Early exponential growth, or daily SIR rates and volatility.")
    ] = "growth",
    model: Annotated[str, typer.Option(metavar="M", help="The model that early growth is matched to.")] = "sir",
    settings: Settings = None,
    total: Annotated[
        str | None,
        typer.Option(metavar="FORMULA", help="What the running total integrates. Default: the model's cases."),
    ] = None,
    parameter: Annotated[
        str | None, typer.Option(metavar="NAME", help="The parameter to solve for. Default: the transmission rate.")
    ] = None,
    origin: Origin = None,
) -> None:
    """Print quick classical estimates, with no sampler."""
    from epivane.api import estimates
    from epivane.api.folder import csv_text

    result = estimates.estimate(
        counts,
        method=method,
        model=model,
        settings=parse_settings(settings),
        total=total,
        parameter=parameter,
        origin=origin,
    )
    for text in result.notes:
        note(text)
    print(csv_text(result.table), end="")
