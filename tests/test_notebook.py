"""Files, tables, plots and reports with no server."""

import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure

import freqcast
from freqcast.errors import InvalidInput
from tests.core.helpers import economy
from tests.harness import ok
from tests.ingest.helpers import xlsx
from tests.web.helpers import AWKWARD, text_of

FRAME = pd.DataFrame(economy(80), pd.period_range("1990Q1", periods=80, freq="Q", name="period"))
DATED = FRAME.to_timestamp().reset_index(names="when")
STUDY = {"target": "y", "predictors": ["a"], "horizons": [1, 2]}
FILE = "Source: us\nDatum;Umsatz;B/M\n31.01.2020;1.234,5;1\n29.02.2020;;2\n31.03.2020;1.301,0;3\n"


@pytest.fixture(scope="module")
def backtest():
    return freqcast.backtest(STUDY | {"placebo": {"draws": 5}}, FRAME)


def test_a_file_is_read_as_an_import_reads_it(api, tmp_path):
    (tmp_path / "f.csv").write_text(FILE)
    frame = freqcast.read(tmp_path / "f.csv", prefix="P")
    report = ok(api.post("/v1/imports?prefix=P", content=FILE))
    assert list(frame) == [own["name"] for own in report["series"]] and frame.attrs["notes"] == report["notes"]
    assert {str(period): value for period, value in frame["p.umsatz"].dropna().items()} == api.values("p.umsatz")
    for given in (FILE.encode(), io.StringIO(FILE), io.BytesIO(FILE.encode())):
        assert list(freqcast.read(given, columns="B/M")["b_m"]) == [1, 2, 3]


def test_several_frequencies_come_as_a_dict_and_hours_keep_their_zone():
    data = freqcast.read(
        xlsx(q=[["t", "a"], ["2020Q1", 1], ["2020Q2", 2]], m=[["t", "b"], ["2020-01", 1], ["2020-02", 2]])
    )
    assert [own.index.freqstr for own in data.values()] == ["Q-DEC", "M"]
    hours = freqcast.read(b"t,x\n2020-06-01 00:00,1\n2020-06-01 01:00,2", timezone="Europe/Oslo")
    assert str(hours.index[0]) == "2020-06-01 00:00:00+02:00"


def test_a_files_codes_serve_stationary_and_the_nowcast_template():
    rows = "".join(f"{period},{y},{100 + a}\n" for period, y, a in FRAME[["y", "a"]].itertuples())
    data = freqcast.read(f"date,y,a\ntransform,1,5\n{rows}".encode(), prefix="md")
    assert freqcast.template("nowcast", data, target="md.y", prefix="md")["predictors"] == ["stationary(md.a)"]
    ours, written = (
        freqcast.forecast({"target": text}, data).forecasts for text in ("stationary(md.a)", "diff(log(md.a))")
    )
    pd.testing.assert_frame_equal(ours, written)


@pytest.mark.parametrize(
    "table",
    [
        FRAME.reset_index(),
        DATED,
        DATED.set_axis(range(1500, 1580)),
        DATED.assign(when=DATED["when"].dt.date, remark="text")[::-1],
        DATED.assign(when=DATED["when"].dt.strftime("%d/%m/%Y")),
        DATED.assign(date=DATED["when"], when=pd.Timestamp("2020")),
        FRAME.assign(year=FRAME.index.year, quarter=FRAME.index.quarter).reset_index(drop=True),
        pl.from_pandas(DATED),
        pl.from_pandas(DATED).with_columns(pl.col("when").dt.date()).lazy(),
        {name: pl.from_pandas(DATED[["when", name]]) for name in "ya"},
    ],
    ids=["periods", "times", "rows like years", "dates", "text", "two dates", "split", "Polars", "lazy", "a dict"],
)
def test_dates_may_stand_in_a_column(table):
    pd.testing.assert_frame_equal(freqcast.forecast(STUDY, table).forecasts, freqcast.forecast(STUDY, FRAME).forecasts)


def test_a_header_may_stand_as_it_is_written():
    table = FRAME.rename(columns={"y": "Real GDP (bn)"})
    ours, plain = freqcast.forecast(STUDY | {"target": "Real GDP (bn)"}, table), freqcast.forecast(STUDY, FRAME)
    pd.testing.assert_frame_equal(ours.forecasts, plain.forecasts)
    pd.testing.assert_frame_equal(freqcast.decompose("Real GDP (bn)", table), freqcast.decompose(FRAME["y"]))


def test_a_long_table_and_a_lone_series():
    long = DATED.melt("when", var_name="name")
    expected = freqcast.forecast({"target": "y"}, FRAME).forecasts
    for data in (long, long.set_index(["name", "when"]), FRAME["y"]):
        pd.testing.assert_frame_equal(freqcast.forecast({"target": "y"}, data).forecasts, expected)
    pd.testing.assert_frame_equal(
        freqcast.decompose(pl.from_pandas(DATED[["when", "y"]])), freqcast.decompose(FRAME["y"])
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: freqcast.forecast({"target": "gw.y"}, FRAME),
            "no column named gw.y; write it as y, or read the file with `prefix='gw'`",
        ),
        (lambda: freqcast.forecast({"target": "yy"}, FRAME), r"no column named yy \(did you mean 'y'\?\); use one of "),
        (lambda: freqcast.forecast(STUDY, DATED.assign(later=DATED["when"])), "'when', 'later' all hold dates"),
        (lambda: freqcast.forecast(STUDY, DATED.assign(when=DATED["when"].shift())), "Row 0 has no 'when'"),
        (lambda: freqcast.forecast(FRAME, STUDY), "The study is a DataFrame"),
        (lambda: freqcast.forecast(STUDY, [1, 2]), "A list holds no dated series"),
        (lambda: freqcast.decompose(FRAME), "One series is needed"),
        (lambda: freqcast.read("no such file"), "Cannot read"),
        (lambda: freqcast.read(FILE.encode(), shet=1), "did you mean 'sheet'"),
        (lambda: freqcast.evaluate(backtest_id="x"), "needs the service"),
        (lambda: freqcast.forecast(STUDY, FRAME).plot("atuo"), "did you mean 'auto'"),
        (lambda: freqcast.fit(STUDY, FRAME).plot(horizon=3), r"horizons \[1, 2\]"),
    ],
)
def test_errors(call, message):
    with pytest.raises(InvalidInput, match=message):
        call()


def test_an_evaluation_and_a_report_equal_the_services(api, backtest, tmp_path):
    for name, values in FRAME.items():
        api.upload(name, values)
    job = api.backtest(STUDY | {"placebo": {"draws": 5}})
    request = {"benchmark": "ar", "tests": ["stepm"], "subsamples": [{"name": "up", "when": "b > 0"}]}
    assert dict(freqcast.evaluate(backtest, **request)) == ok(
        api.post("/v1/evaluate", json=request | {"backtest_id": job["id"]})
    )
    report = pickle.loads(pickle.dumps(backtest)).report(tmp_path / "report.html")
    ours, theirs = (
        text_of(page.partition('<section id="verdict"')[2].partition("<h2>The study")[0])
        for page in (report, api.get(f"/v1/backtests/{job['id']}/report").text)
    )
    assert ours == theirs and "Placebo distribution" in ours and (tmp_path / "report.html").read_text() == report
    assert report._repr_html_().startswith("<iframe") and "<style" not in report._repr_html_()


def test_own_forecasts_meet_the_actual_values_by_their_periods():
    forecasts = pd.DataFrame({"zero": 0 * FRAME["y"], "last": FRAME["y"].shift()})
    expected = np.sqrt((FRAME["y"].diff()[10:] ** 2).mean())
    for given in (forecasts[10:], forecasts[10:][::-1].reset_index(), dict(forecasts[10:].items())):
        assert freqcast.evaluate(actual=FRAME["y"], forecasts=given).metrics.loc[(1, "last"), "rmse"] == pytest.approx(
            expected
        )
    plain = freqcast.evaluate(actual=np.array([1.0, 2, 3]), forecasts={"a": [1, 1, 1], "b": [1, 2, np.nan]})
    assert list(plain.metrics["n"]) == [3, 2] and plain.plot()
    with pytest.raises(InvalidInput, match="index them alike"):
        freqcast.evaluate(actual=FRAME["y"], forecasts=forecasts.to_timestamp())


def test_plots_draw_the_results_numbers(backtest):
    def drawn(figure):
        return {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}

    forecast = freqcast.forecast(STUDY, FRAME)
    lines = drawn(figure := forecast.plot())
    assert list(lines["auto"]) == [FRAME["y"].iloc[-1], *forecast.forecasts.xs("auto", level="model")["value"]]
    assert list(lines["actual"][:24]) == list(FRAME["y"][-24:]) and figure._repr_png_().startswith(b"\x89PNG")
    assert "naive" in drawn(forecast.plot("naive", figure=(own := Figure()))) and own.axes
    np.testing.assert_allclose(drawn(backtest.plot(2))["benchmark"], backtest.forecasts.loc[2, "benchmark"])
    errors = backtest.forecasts.loc[1].sub(backtest.forecasts.loc[1, "actual"], axis=0) ** 2
    np.testing.assert_allclose(drawn(backtest.evaluate().plot())["ar"], (errors["benchmark"] - errors["ar"]).cumsum())
    assert "ts[a] a" in [label.get_text() for label in freqcast.fit(STUDY, FRAME).plot().axes[0].get_yticklabels()]


def test_results_show_as_tables_in_which_names_stay_text(backtest):
    study = STUDY | {"models": [{"name": AWKWARD[0], "kind": "autoregression", "lags": 1}]}
    for result in (call(study, FRAME) for call in (freqcast.forecast, freqcast.backtest, freqcast.fit)):
        page = result._repr_html_()
        assert "<table" in page and "<script" not in page and AWKWARD[0] in text_of(page)
    assert f"{backtest.metrics.loc[(1, 'auto'), 'rmse']:.3f}" in backtest._repr_html_()
