"""The fast paths that batches rest on, and batches with no server."""

import datetime
import logging

import numpy as np
import pandas as pd
import polars as pl
import pytest

import freqcast
from freqcast.core.engine import latest
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.estimation.structural import kalman, shared_gains
from freqcast.core.tasks.forecast import run_forecast
from freqcast.errors import InvalidInput
from tests.core.helpers import dataset, economy, noise, series
from tests.sales import monthly, shop

STUDY = {"horizons": [1, 2, 3]}


def numbers_in(value):
    if isinstance(value, dict | list):
        return [x for item in (value.values() if isinstance(value, dict) else value) for x in numbers_in(item)]
    return [value]


@pytest.mark.parametrize("fields", [{}, {"bounds": {"min": 1.5, "max": 2.5}, "holdout": 3}, {"known_ahead": ["k"]}])
def test_all_horizons_in_one_run_equal_one_after_another(monkeypatch, fields):
    columns = economy(60) | {"k": np.arange(80) % 3}
    columns["y"][30] = np.nan
    kinds = {"auto": {}, "structural": {}, "naive": {}, "moving_average": {"periods": 3}, "regression": {}}
    kinds |= {"given": {"series": "a"}, "arima": {"order": {"p": 1}}}
    models = [{"name": kind, "kind": kind, **own} for kind, own in kinds.items()]
    fields |= {"horizons": [9, 1, 2, 14], "quantiles": [0.3], "thresholds": [2], "sample_paths": 4, "models": models}
    plan = make_plan(Study(target="y", predictors=["a"], **fields), dataset(**columns))
    assert latest._runs_once(plan) == {"benchmark", *kinds} - {"regression"}
    fast, fast_notes = run_forecast(plan)
    monkeypatch.setattr(latest, "_runs_once", lambda plan: set())
    slow, slow_notes = run_forecast(plan)
    fast, slow = (numbers_in([result.model_dump() for result in own]) for own in (fast, slow))
    assert fast == [pytest.approx(own, rel=1e-10) if isinstance(own, float) else own for own in slow]
    assert set(fast_notes) == set(slow_notes)


def test_shared_gains_change_no_bit(monkeypatch):
    def values(seed, gap=None, sign=1):
        own = sign * (50 + 5 * np.sin(np.arange(70) * np.pi / 6) + noise(70, seed))
        own[gap or []] = np.nan
        return own

    cases = [{"y": series(values(seed), "monthly")} for seed in range(4)]
    cases += [{"y": series(values(4, gap), "monthly")} for gap in ([20], [20], [20], [21])]
    cases += [{"y": series(values(5), "monthly", 1)}, {"y": series(values(6, sign=-1), "monthly")}]
    cases = [case | {"k": series(np.arange(90) % 5 == 0, "monthly")} for case in cases]
    cases += [cases[0] | {"k": series(np.arange(90) % 7 == 0, "monthly")}]
    study = Study(target="y", known_ahead=["k"], horizons=[1, 5], models=[{"name": "auto", "kind": "auto"}])
    plain = [run_forecast(make_plan(study, dataset(**case))) for case in cases]
    read, real = [], kalman.run_filters
    monkeypatch.setattr(kalman, "run_filters", lambda *given: read.append(given[8].is_filled) or real(*given))
    with shared_gains.sharing_gains(shared_gains.SharedGains()):
        assert [run_forecast(make_plan(study, dataset(**case))) for case in cases] == plain
    assert 6 <= sum(read) <= 10


def test_shared_gains_stay_within_their_room(monkeypatch):
    monkeypatch.setattr(shared_gains, "_ALL_PASSES", 100_000)
    study, shared = Study(target="y", models=[{"name": "auto", "kind": "auto"}]), shared_gains.SharedGains()
    with shared_gains.sharing_gains(shared):
        for length in (20, 20, 21, 21, 22, 22, 23, 23):
            run_forecast(make_plan(study, dataset(y=noise(length))))
    assert 0 < sum(map(shared_gains._cells, shared._layouts.values())) <= 100_000


def test_a_local_batch_equals_each_series_alone_on_one_process_or_two():
    table, shares = monthly([7, 3, 5, 4]).sample(frac=1, random_state=0), []
    result = freqcast.batch(STUDY, table, on_progress=shares.append)
    assert list(result)[:6] == ["unique_id", "ds", "y", "model", "horizon", "origin"] and shares[-1] == 1
    assert list(result["unique_id"].unique()) == list(table["unique_id"].unique())
    own = table[table["unique_id"] == 5].set_index("ds")
    alone = freqcast.forecast(STUDY | {"target": "y"}, own[["y"]]).forecasts.xs("auto", level="model")
    rows = result.query("unique_id == 5 and model == 'auto'")
    assert list(rows["y"]) == list(alone["value"]) and list(rows["upper_90"]) == list(alone["upper_90"])
    assert list(rows["ds"]) == list(pd.date_range("2023-05-01", periods=3, freq="MS"))
    pd.testing.assert_frame_equal(freqcast.batch(STUDY, table, jobs=2), result, check_exact=True)


@pytest.mark.parametrize(
    ("times", "following"),
    [
        (pd.date_range("2020-01-31", periods=9, freq="ME"), pd.Timestamp("2020-10-31")),
        (pd.period_range("2020Q1", periods=9, freq="Q"), pd.Period("2022Q2")),
        (pd.date_range("2020-01-01", periods=9, freq="W-WED"), pd.Timestamp("2020-03-04")),
        (pd.date_range("2020-01-01", periods=13, freq="B").date, datetime.date(2020, 1, 20)),
        (
            pd.date_range("2020-03-28 17:00", periods=9, freq="h", tz="Europe/Paris"),
            pd.Timestamp("2020-03-29 03:00+02:00"),
        ),
        (np.arange(2000, 2009), 2009),
        ([f"2020-0{month}" for month in range(1, 10)], "2020-10"),
    ],
)
def test_dates_come_back_as_they_were_given(times, following):
    table = pd.DataFrame({"unique_id": "a", "ds": times, "y": np.arange(len(times))})
    assert list(freqcast.batch({}, table, model="naive")["ds"]) == [following]


def test_polars_in_and_out():
    table = monthly(["b", "a"])
    given = pl.from_pandas(table).with_columns(pl.col("ds").cast(pl.Date), pl.col("unique_id").cast(pl.Categorical))
    result = freqcast.batch(STUDY, given.lazy())
    assert isinstance(result, pl.DataFrame) and result.schema["ds"] == pl.Date
    assert result.schema["unique_id"] == pl.Categorical
    assert result["y"].to_list() == list(freqcast.batch(STUDY, table)["y"])


def test_a_study_names_columns_or_patterns_and_fill_runs_to_the_latest():
    table = shop().assign(unique_id=lambda t: t["store"] + t["sku"]).rename(columns={"date": "ds", "promo": "On Sale"})
    plain = freqcast.batch(
        {"target": "fill(y, 0)", "known_ahead": ["fill(on_sale, 0)"], "horizons": range(1, 8)}, table
    )
    patterns = {
        "target": "fill(s.{id}_y, 0)",
        "known_ahead": ["fill(s.{id}_on_sale, value=0)"],
        "horizons": range(1, 8),
    }
    pd.testing.assert_frame_equal(freqcast.batch(patterns, table), plain)
    assert set(plain["origin"]) == {pd.Timestamp("2024-05-29")} and "fill() runs to" in plain.attrs["notes"][0]


def test_a_bad_series_fails_alone_and_is_reported(caplog):
    table, seen = pd.concat([monthly("ab"), monthly("b", 2, seed=1), monthly("c", 1)]), []
    with caplog.at_level(logging.WARNING):
        result = freqcast.batch(STUDY, table, task="backtest", on_item=seen.append)
    assert set(result["unique_id"]) == {"a"} and {"mase", "coverage_90"} < set(result)
    assert "two values for 2020-01" in result.attrs["failed"]["b"] and "2 series failed" in caplog.text
    assert [(own["id"], own["status"]) for own in seen] == [("a", "succeeded"), ("b", "failed"), ("c", "failed")]


@pytest.mark.parametrize(
    ("study", "table", "words"),
    [
        ({}, monthly("a").rename(columns={"ds": "date"}), "one column ds"),
        ({}, monthly("a").rename(columns={"y": "sales"}), "no column 'y'.*sales"),
        ({"known_ahead": ["promo"]}, monthly("a"), "no column 'promo'"),
        ({}, monthly("a").assign(ds=range(40)), "convert it to dates"),
        ({}, monthly("a").assign(y="many"), "not numbers"),
        ({}, monthly([None]), "Row 0 has no unique_id"),
        ({}, monthly("a")[:0], "no rows"),
        ({}, [1, 2], "pandas or Polars"),
        ({"as_of": "2020-01-01"}, monthly("a"), "no revisions"),
        ({"horizon": 3}, monthly("a"), "horizons"),
        ({"target": "log(-y)"}, monthly("ab"), "None of 2 series"),
    ],
)
def test_refusals(study, table, words):
    with pytest.raises(InvalidInput, match=words):
        freqcast.batch(study, table)


@pytest.mark.parametrize("rate", [0.04, 0.15])
def test_slow_sellers_get_their_mean_and_the_same_days(rate):
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=365)
    parts = [{"unique_id": k, "ds": days, "y": rng.poisson(rate if k else 9, 365), "price": 2.0} for k in range(16)]
    table = pd.concat(map(pd.DataFrame, parts)).query("y > 0")
    study = {"target": "fill(y, 0)", "known_ahead": ["fill(price)"], "horizons": range(1, 15)}
    slow = freqcast.batch(study, table, model="auto").query("unique_id > 0")
    assert slow["y"].mean() == pytest.approx(rate, rel=0.3)
    assert list(slow.groupby("unique_id")["ds"].max()) == [pd.Timestamp("2025-01-13")] * 15
