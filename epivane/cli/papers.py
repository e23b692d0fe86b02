"""`epivane papers`."""

from pathlib import Path
from typing import Annotated

import typer

from epivane.cli.common import DEFAULT_SEED, Seed, finish, note


def papers(
    senegal: Annotated[
        str | None, typer.Option(metavar="FILE", help="Senegal's daily cases of 2020, which some figures need.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write the table, and redraw the plots.")] = None,
    seed: Seed = DEFAULT_SEED,
) -> None:
    """Print the source papers' figures beside ours, and redraw their main plots."""
    from epivane.api import papers as library

    result = library.papers(senegal=senegal, seed=seed)
    print(result)
    if out is None:
        for text in result.run["notes"]:
            note(text)
    else:
        finish(result.run, result.save(out))
