"""The Python client, the local functions and the command line, against a real server."""

import json
import pickle
import subprocess
import sys

import httpx
import numpy as np
import pandas as pd
import polars as pl
import pytest

import freqcast
from freqcast import errors
from tests.core.helpers import economy
from tests.system.jobs import slow

FRAME = pd.DataFrame(economy(80), pd.period_range("1990Q1", periods=80, freq="Q", name="period")).add_prefix("own.")
STUDY = {"target": "own.y", "predictors": ["own.a", "own.b"], "horizons": [1, 2]}


@pytest.fixture
def client(demo_server):
    with freqcast.Client(demo_server.address) as client:
        client.import_file(FRAME)
        yield client


@pytest.mark.parametrize(
    "index",
    [
        *(pd.period_range("1999", periods=5, freq=f) for f in "YQM"),
        *(pd.date_range("2020", periods=5, freq=f) for f in ("W-WED", "B", "h")),
    ],
    ids=lambda index: index.freqstr,
)
def test_series_go_in_and_come_out(client, index):
    series = pd.Series([0.1, 2, np.nan, 4, 5], index)
    client.put_series("trip", series)
    assert client.get_series("trip").to_dict() == series.dropna().to_dict()
    client.put_series("trip", series[:1] * np.nan, replace=False)
    assert len(client.get_series("trip")) == 3


def test_local_results_equal_the_services(client):
    study = STUDY | {"placebo": {"draws": 3}}
    remote, local = client.backtest(study), freqcast.backtest(study, FRAME)
    assert remote["results"] == local["results"]
    assert local.forecasts.loc[2].loc["2009Q4", "actual"] == FRAME["own.y"].iloc[-1]
    assert client.evaluate(backtest_id=remote["id"]).metrics["r2_os"].to_dict() == pytest.approx(
        local.metrics["r2_os"].to_dict()
    )
    dated = FRAME.to_timestamp()
    pd.testing.assert_frame_equal(
        client.forecast(STUDY).forecasts, freqcast.forecast(STUDY, dict(dated.items())).forecasts
    )
    pd.testing.assert_frame_equal(client.fit(STUDY).coefficients, freqcast.fit(STUDY, FRAME).coefficients)
    pd.testing.assert_frame_equal(client.decompose("own.y", levels=2), freqcast.decompose(FRAME["own.y"], levels=2))


def test_the_client_takes_tables_with_a_column_of_dates(client):
    table = FRAME.to_timestamp().reset_index()
    for number, given in enumerate((table, pl.from_pandas(table), FRAME.reset_index().astype({"period": str}))):
        client.import_file(given, f"t{number}")
        client.put_series(f"s{number}", given[["period", "own.a"]])
        for name in (f"t{number}.own.a", f"s{number}"):
            assert client.get_series(name).to_dict() == FRAME["own.a"].to_dict()


def test_results_of_the_service_plot_and_report_after_the_client_is_closed(client, demo_server):
    with freqcast.Client(demo_server.address, "a-secret-key") as other:
        forecast, backtest = other.forecast(STUDY), other.backtest(STUDY)
    remote, local = (own.plot().axes[0].lines for own in (forecast, freqcast.forecast(STUDY, FRAME)))
    np.testing.assert_allclose(*(np.concatenate([line.get_ydata() for line in own]) for own in (remote, local)))
    assert "Horizon 2" in backtest.report(horizons=[2]) and "Horizon 1" not in backtest.report(horizons=[2])
    pd.testing.assert_frame_equal(
        freqcast.evaluate(backtest, benchmark="ar").metrics, client.evaluate(backtest, benchmark="ar").metrics
    )
    assert b"a-secret-key" not in (kept := pickle.dumps(forecast)) and pickle.loads(kept).plot()
    request = {"target": "own.y", "predictors": ["own.a", "own.b"]}
    assert client.template("frequency_combination", **request) == freqcast.template(
        "frequency_combination", request, FRAME
    )


@pytest.mark.parametrize(
    ("study", "data", "words"),
    [
        ({"target": "own.z"}, FRAME, "did you mean"),
        ({"target": "own.y", "horizon": 1}, FRAME, "did you mean 'horizons'"),
        ({"target": "own.y"}, FRAME.reset_index(drop=True), "periods in the index or in a column"),
        ({"target": "own.y"}, FRAME.assign(**{"own.y": "text"}), "not numbers"),
        ({"target": "own.y", "vintages": "real_time"}, FRAME, "no revisions"),
    ],
)
def test_local_errors(study, data, words):
    with pytest.raises(errors.InvalidInput, match=words):
        freqcast.backtest(study, data)


def test_typed_errors_and_waiting(client):
    with pytest.raises(errors.NotFound):
        client.get_series("nothing")
    with pytest.raises(errors.InvalidInput) as caught:
        client.backtest({"target": "own.y", "horizons": [0]})
    assert caught.value.field == "horizons.0"
    client.import_file(pd.DataFrame(economy(1500), pd.period_range("1800Q1", periods=1500, freq="Q")))
    with pytest.raises(errors.StillRunning):
        client.backtest(slow(), timeout=0)
    path = f"/v1/backtests/{next(client.items('/v1/backtests'))['id']}"
    client.request("POST", f"{path}/cancel")
    with pytest.raises(errors.JobFailed, match="cancelled"):
        client.wait(path)


def test_a_lost_reply_is_retried_and_makes_one_job(client, demo_server):
    failures = [httpx.ReadTimeout("lost"), httpx.Response(503, headers={"Retry-After": "0"})]

    class Flaky(httpx.HTTPTransport):
        def handle_request(self, request):
            response = super().handle_request(request)
            if not failures:
                return response
            response.close()
            if isinstance(failure := failures.pop(), Exception):
                raise failure
            return failure

    before = len(list(client.items("/v1/backtests", limit=2)))
    with freqcast.Client(demo_server.address, transport=Flaky()) as flaky:
        flaky.backtest(STUDY)
    assert not failures and len(list(client.items("/v1/backtests"))) == before + 1


def test_the_command_line(client, demo_server, tmp_path, mock_host):
    def command(*arguments, code=0, url=demo_server.address):
        done = subprocess.run(
            [sys.executable, "-m", "freqcast", *arguments, "--url", url], capture_output=True, text=True, cwd=tmp_path
        )
        assert done.returncode == code and "Traceback" not in done.stderr, done.stderr
        return done.stderr if code else done.stdout

    FRAME.to_csv(tmp_path / "data.csv")
    (tmp_path / "study.json").write_text(json.dumps(STUDY))
    assert "cli.own.y" in command("import", "data.csv", "--prefix", "cli")
    assert "ts[own.a]" in command("backtest", "study.json")
    assert json.loads(command("forecast", "study.json", "--json"))["results"][0]["period"] == "2010Q1"
    client.save_study("cli", {"target": "cli.own.y", "gaps": "refuse"})
    assert "Skipped" not in command("run", "cli") and "Skipped" in command("run", "cli")
    client.put_series("cli.own.y", FRAME["own.y"][5:6] * np.nan, replace=False)
    assert "gap" in command("run", "cli", code=1)
    assert "no study" in command("run", "nothing", code=2)
    assert "not valid JSON" in command("backtest", "data.csv", code=2)
    down = mock_host()
    down.replies = [(503, {"Retry-After": 0}, b"")]
    assert "503" in command("forecast", "study.json", code=3, url=down.url)
