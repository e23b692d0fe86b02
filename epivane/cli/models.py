"""`epivane models` and `stratify`, and the options of every command that takes a MODEL."""

from pathlib import Path
from typing import Annotated

import typer

from epivane.cli.common import split_names

_MODEL_HELP = "A name from `epivane models`, or a .toml file."
ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help=_MODEL_HELP)]
Population = Annotated[float | None, typer.Option(metavar="N", help="The population. Default: the model's own.")]
ModelOrigin = Annotated[str | None, typer.Option(metavar="DATE", help="The date of day 0, for schedules with dates.")]


def models(model: Annotated[str | None, typer.Argument(metavar="[MODEL]", help=_MODEL_HELP)] = None) -> None:
    """List the built-in models, or print one as a TOML file to start your own from."""
    from epivane.models import CATALOGUE, load_model
    from epivane.models.schedules import SCHEDULES

    if model is not None:
        print(load_model(model).to_toml(), end="")
        return
    for each in map(load_model, CATALOGUE):
        print(f"{each.name:<16}{each.description}")
        print(f"{'':<16}compartments: {', '.join(each.compartments)}; observed as: {', '.join(each.observe)}")
    print("\nAny parameter can follow a schedule:")
    for name, arguments in SCHEDULES.items():
        print(f"  {name}({', '.join(arguments)})")


def stratify(
    model: ModelArgument,
    groups: Annotated[
        Path,
        typer.Argument(metavar="GROUPS.csv", help="The columns group, population, and the contacts with each group."),
    ],
    vary: Annotated[str | None, typer.Option(metavar="A,B", help="Parameters that get a copy for each group.")] = None,
    normalise: Annotated[
        bool, typer.Option(help="Scale the contacts so that the transmission rate keeps its meaning.")
    ] = True,
) -> None:
    """Split a model by age or region with a contact matrix, and print the result as a TOML file."""
    from epivane.api import strata

    print(strata.stratify(model, groups, vary=split_names(vary) or (), normalise=normalise).to_toml(), end="")
