"""`epivane score` and `epivane export`."""

from pathlib import Path
from typing import Annotated

import typer

import epivane
from epivane.api.folder import csv_text
from epivane.cli.common import split_names
from epivane.cli.reading import with_counts
from epivane.data import Counts


@with_counts
def score(
    counts: Counts,
    forecasts: Annotated[Path, typer.Argument(help="Our forecasts.csv, a hubverse file, or a folder of them.")],
    by: Annotated[str, typer.Option(metavar="A,B", help="Split by horizon, location, cutoff or date.")] = "horizon",
    baseline: Annotated[
        str | None, typer.Option(metavar="NAME", help="The reference for relative_wis. Default: flat, or the hub's.")
    ] = None,
    target: Annotated[str | None, typer.Option(metavar="T", help="The truth's signal that was forecast.")] = None,
) -> None:
    """Score quantile forecasts, ours or a hub's, against the truth in INPUT."""
    print(
        csv_text(epivane.score(forecasts, counts, by=split_names(by) or (), baseline=baseline, target=target)), end=""
    )


def export(
    result: Annotated[Path, typer.Argument(help="A folder that `forecast` or `backtest` wrote.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The hub's folder for models.")] = Path("model-output"),
    model_id: Annotated[str | None, typer.Option(metavar="TEAM-MODEL", help="Default: epivane-<forecaster>.")] = None,
    forecaster: Annotated[str, typer.Option(metavar="NAME", help="Whose forecasts to write.")] = "ensemble",
    target: Annotated[str | None, typer.Option(metavar="T", help="Which target to write. Default: all.")] = None,
    hub_target: Annotated[
        str | None, typer.Option(metavar="NAME", help="The hub's name for it, such as 'wk inc flu hosp'.")
    ] = None,
    tasks: Annotated[Path | None, typer.Option(metavar="FILE", help="The hub's tasks.json, to check against.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite earlier submissions.")] = False,
) -> None:
    """Write a result's forecasts as hubverse submissions."""
    written = epivane.export(
        result,
        out,
        model_id=model_id,
        forecaster=forecaster,
        target=target,
        hub_target=hub_target,
        tasks=tasks,
        replace=replace,
    )
    print(*written, sep="\n")
