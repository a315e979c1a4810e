"""The commands that call a running service."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from freqcast.cli.terminal import content_of, print_table, progress_bar
from freqcast.errors import InvalidInput

if TYPE_CHECKING:
    from freqcast.client import Client

Url = Annotated[
    str | None, typer.Option(envvar="FREQCAST_URL", help="The service.", show_default="http://127.0.0.1:8000")
]
ApiKey = Annotated[
    str | None, typer.Option(envvar="FREQCAST_API_KEY", help="Prefer the variable, which `ps` does not show.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the reply as JSON instead of a table.")]
Timeout = Annotated[float | None, typer.Option(min=0, help="Give up waiting after so many seconds.")]
IdColumns = Annotated[str | None, typer.Option(help="Of a long table, such as store,sku.")]
_MOST_LISTED = 300
StudyFile = Annotated[Path, typer.Argument(help="A study as JSON; - for standard input.", allow_dash=True)]


def _client(url: str | None, api_key: str | None) -> "Client":
    import httpx

    from freqcast.client import Client

    try:
        return Client(url, api_key)
    except (httpx.InvalidURL, UnicodeError):
        raise InvalidInput("The URL or the key is not valid; check --url and FREQCAST_API_KEY.") from None


def _study(file: Path) -> dict[str, Any]:
    try:
        study = json.loads(content_of(file))
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"{file} is not valid JSON ({error}); correct it.") from None
    if not isinstance(study, dict):
        raise InvalidInput(f'{file} does not hold a study; write an object such as {{"target": "gdp"}}.')
    return study


def _print_remarks(reply: Mapping[str, Any]) -> None:
    errors = [
        f"{m['name']}: {m['error']}" for result in reply.get("results", []) for m in result["models"] if m["error"]
    ]
    for remark in dict.fromkeys([*errors, *reply["notes"]]):
        print(f"Note: {remark}")


def _name(model: Mapping[str, Any]) -> str:
    return model["name"] + " (hindsight)" * model["hindsight"]


def _print_forecast(reply: Mapping[str, Any]) -> None:
    bounds = [f"{side} {100 * level:g}%" for level in reply["study"]["coverage"] for side in ("lower", "upper")]
    for result in reply["results"]:
        rows = (
            [_name(m), m["value"], *(i[side] for i in m["intervals"] for side in ("lower", "upper"))]
            for m in result["models"]
        )
        print_table(
            f"{reply['study']['target']} in {result['period']}, from {result['origin']}",
            ["model", "forecast", *bounds],
            rows,
        )
    _print_remarks(reply)


def import_file(
    file: Annotated[Path, typer.Argument(help="CSV, Excel, JSON or Parquet; - for standard input.", allow_dash=True)],
    prefix: Annotated[str | None, typer.Option(help="Each series is named PREFIX.column.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how it would be read, and store nothing.")] = False,
    known_at: Annotated[str | None, typer.Option(help="When the file was published.")] = None,
    sheet: Annotated[str | None, typer.Option(help="A sheet's name or number.")] = None,
    layout: Annotated[str | None, typer.Option(help="down, long, across, grid or vintages.")] = None,
    frequency: Annotated[str | None, typer.Option(help="annual, quarterly, monthly, weekly, daily or hourly.")] = None,
    date_column: Annotated[str | None, typer.Option(help="The periods' header or number.")] = None,
    date_format: Annotated[str | None, typer.Option(help="Such as %d/%m/%Y.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1250.")] = None,
    timezone: Annotated[str | None, typer.Option(help="Of hourly data, such as America/New_York.")] = None,
    id_columns: IdColumns = None,
    url: Url = None,
    api_key: ApiKey = None,
    as_json: AsJson = False,
) -> None:
    """Import a file."""
    with _client(url, api_key) as client:
        reply = client.import_file(
            content_of(file), prefix, dry_run=dry_run, known_at=known_at, sheet=sheet, layout=layout,
            frequency=frequency, date_column=date_column, date_format=date_format, decimal=decimal,
            encoding=encoding, timezone=timezone, id_columns=id_columns,
        )  # fmt: skip
    if as_json:
        return print(json.dumps(reply))
    header = ["name", "frequency", "start", "end", "count", "last_value", "revision", "changed"]
    title = f"{'Would import' if dry_run else 'Imported'} {len(reply['series'])} series"
    print_table(title, header, ([series[field] for field in header] for series in reply["series"][:_MOST_LISTED]))
    if (more := len(reply["series"]) - _MOST_LISTED) > 0:
        print(f"and {more:,} more; --json lists all")
    _print_remarks(reply)


def backtest(
    study: StudyFile, timeout: Timeout = None, url: Url = None, api_key: ApiKey = None, as_json: AsJson = False
) -> None:
    """Backtest a study, and wait for its results."""
    with _client(url, api_key) as client, progress_bar("Backtesting") as on_progress:
        reply = client.backtest(_study(study), timeout, on_progress)
    if as_json:
        return print(json.dumps(dict(reply)))
    figures = {"n": "n", "rmse": "RMSE", "relative_rmse": "relative", "r2_os": "R2 %"}
    figures |= {"cer_gain": "CER gain"} if reply["study"]["investor"] else {}
    tests = {"clark_west": "CW p", "diebold_mariano": "DM p"}
    held = [f"in {100 * level:g}%" for level in reply["study"]["coverage"][-1:]]
    for result in reply["results"]:
        rows = (
            [_name(m), *(m["metrics"][f] for f in figures), *(m["metrics"][t]["p_value"] for t in tests)]
            + [own["achieved"] for own in m["metrics"]["coverage"][-1:]]
            for m in result["models"]
        )
        span = f"{result['periods'][0]} to {result['periods'][-1]}"
        title = f"Horizon {result['horizon']}: {span}, against {reply['study']['benchmark']}"
        print_table(title, ["model", *figures.values(), *tests.values(), *held], rows)
    _print_remarks(reply)
    print(f"Backtest {reply['id']}")


def forecast_study(study: Path, url: str | None, api_key: str | None, as_json: bool) -> None:
    with _client(url, api_key) as client:
        reply = client.forecast(_study(study))
    if as_json:
        return print(json.dumps(dict(reply)))
    _print_forecast(reply)


def _print_batch_run(run: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        return print(json.dumps(run))
    if run["skipped"]:
        print("Skipped: the inputs have not changed, so this batch stands.")
    print(f"{run['succeeded']:,} series forecast, {run['failed']:,} failed: /v1/batches/{run['batch_id']}/table.csv")


def run(
    name: Annotated[str, typer.Argument(help="A saved study.")],
    timeout: Timeout = None,
    url: Url = None,
    api_key: ApiKey = None,
    as_json: AsJson = False,
) -> None:
    """Run a saved study, and show its forecast."""
    with _client(url, api_key) as client:
        with progress_bar("Running") as on_progress:
            outcome = client.run(name, timeout, on_progress)
        if outcome.get("batch_id"):
            return _print_batch_run(outcome, as_json)
        reply = client.get_forecast(outcome["forecast_id"])
    if as_json:
        return print(json.dumps(outcome | {"forecast": dict(reply)}))
    if outcome["skipped"]:
        print("Skipped: the inputs have not changed, so this forecast stands.")
    _print_forecast(reply)
