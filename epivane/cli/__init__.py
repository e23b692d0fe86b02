"""The command line: it parses arguments and calls the library."""

import io
import shlex
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from epivane.api.run_record import command_line
from epivane.cli import analyze, data, estimate, fit, forecasting, hubs, models, nowcast, papers, scenario, simulate
from epivane.cli.help import Command
from epivane.errors import InputError
from epivane.garbage import collect_rarely
from epivane.version import __version__

app = typer.Typer(
    help="Epidemic inference and forecasting. Try: epivane forecast --example regions",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_PANELS: dict[str, list[Callable[..., None]]] = {
    "From counts": [forecasting.forecast, forecasting.backtest, nowcast.nowcast, fit.fit, estimate.estimate, data.data],
    "From a fit": [scenario.scenario],
    "From a model": [
        models.models,
        simulate.simulate,
        analyze.analyze,
        simulate.diffuse,
        simulate.agents,
        models.stratify,
        papers.papers,
    ],
    "Forecast hubs": [hubs.score, hubs.export],
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(cls=Command, rich_help_panel=_panel)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"epivane {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show it.")] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits 2 with its message, and no traceback."""
    if arguments is None:
        arguments = sys.argv[1:]
        collect_rarely()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # As in every file that is written, whatever the locale.
    token = command_line.set(shlex.join(["epivane", *arguments]))
    # SIGTERM unwinds like Ctrl-C, so that workers end and half-written files are removed.
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(arguments, prog_name="epivane")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, before)
        command_line.reset(token)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)
