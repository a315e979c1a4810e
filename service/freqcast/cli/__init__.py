"""The `freqcast` command. Heavy libraries are imported inside the commands, so that --help is quick."""

import sys
from typing import Annotated

import typer

from freqcast.cli import service
from freqcast.errors import FreqcastError
from freqcast.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (service.serve, service.worker, service.migrate):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Frequency-domain and mixed-frequency forecasting that never looks ahead."""


def main() -> None:
    try:
        app()
    except FreqcastError as error:
        print(f"freqcast: {error.detail}", file=sys.stderr)
        sys.exit(1)
