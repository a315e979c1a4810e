"""The `freqcast` command. Heavy libraries are imported inside the commands, so that --help is quick."""

import sys
from typing import Annotated

import typer

from freqcast.cli import forecast, remote, service
from freqcast.errors import Busy, FreqcastError, StillRunning, Unavailable
from freqcast.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (service.serve, service.worker, service.migrate, service.copy, service.openapi):
    app.command(rich_help_panel="Run the service")(command)
for command_name, call in (
    ("import", remote.import_file),
    ("backtest", remote.backtest),
    ("forecast", forecast.forecast),
    ("run", remote.run),
):
    app.command(command_name, rich_help_panel="Call the service")(call)


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Frequency-domain and mixed-frequency forecasting that never looks ahead."""


def _exit_code(error: FreqcastError) -> int:
    """3 if trying again later may help, 2 if the request must change, and 1 if the work failed."""
    if isinstance(error, Busy | Unavailable | StillRunning):
        return 3
    return 2 if 400 <= error.status < 500 else 1


def main() -> None:
    try:
        app()
    except FreqcastError as error:
        print(f"freqcast: {error.detail}", file=sys.stderr)
        sys.exit(_exit_code(error))
