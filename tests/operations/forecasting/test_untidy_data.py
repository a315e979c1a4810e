"""Gaps, late inputs and sparse vintages, through the API."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.core.helpers import economy
from tests.harness import ok, refused

CASES = Path(__file__).parents[2] / "cases" / "forecasts"
EXPECTED = json.loads((CASES / "expected.json").read_text())
INDICATORS = [
    *(
        f"100 * diff(log(md.{name}))"
        for name in ("indpro", "payems", "rpi", "cmrmtsplx", "m2sl", "oilpricex", "houst", "businvx")
    ),
    *("diff(md.unrate)", "md.t10yffm", "diff(md.umcsentx)", "diff(md.fedfunds)"),
]


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_the_forecast_cases(api, case):
    ok(api.post(f"/v1/imports?prefix=t&{case['query']}", content=(CASES / case["file"]).read_bytes()))
    reply = ok(api.post("/v1/forecasts", json=case["request"]), 201)
    assert case.get("a_note_names", "") in " ".join(reply["notes"])
    for result, expected in zip(reply["results"], case["expect"], strict=True):
        auto = next(model for model in result["models"] if model["name"] == "auto")
        band = next(interval for interval in auto["intervals"] if interval["coverage"] == 0.9)
        found = {"value": auto["value"], **band, "half_width": (band["upper"] - band["lower"]) / 2}
        assert (result["horizon"], result["period"]) == (expected["horizon"], expected.get("period", result["period"]))
        for name in found.keys() & expected.keys():
            assert expected[name][0] <= found[name] <= expected[name][1], (result["horizon"], name, found)


@pytest.mark.parametrize(
    ("target", "low", "high"), [("100 * diff(log(md.cpiaucsl), 12)", 1, 4.5), ("md.unrate", 3.5, 5.5)]
)
def test_fred_md_is_forecast_in_one_call(api, shared, target, low, high):
    ok(api.post("/v1/imports?prefix=md", content=(shared / "data/as-downloaded/fred_md_2026_02.csv").read_bytes()))
    study = {"target": target, "predictors": INDICATORS, "horizons": list(range(1, 13))}
    reply = ok(api.post("/v1/forecasts", json=study), 201)
    assert [result["period"] for result in reply["results"]] == [f"2026-{m:02d}" for m in range(2, 13)] + ["2027-01"]
    for result in reply["results"]:
        values = {model["name"]: model["value"] for model in result["models"]}
        assert None not in values.values() and low < values["auto"] < high
    gaps, late = (next(note for note in reply["notes"] if note.startswith(word)) for word in ("Gaps", "Some inputs"))
    assert "md.unrate at 2025-10" in gaps
    assert "md.rpi)) ends at 2025-12" in late and "md.businvx)) ends at 2025-11" in late and "indpro" not in late


def test_origins_between_two_distant_vintages_have_no_forecast(api):
    values = economy(120)["y"]
    api.upload("y", values[:40], known_at="2000-02-01")
    api.upload("y", values, known_at="2020-02-01")
    study = {"target": "y", "vintages": "real_time", "first_origin": "1999Q4"}
    reply = api.backtest(study)
    for model in reply["results"][0]["models"]:
        assert [value is not None for value in model["forecasts"]] == [True] + [False] * 78 + [True]
        assert "no vintage from that time" in model["error"]
    assert sum("no vintage of its own" in note for note in reply["notes"]) == 2
    assert None not in api.backtest(study | {"unrevised": ["y"]})["results"][0]["models"][1]["forecasts"]


def test_a_stored_fit_keeps_its_lags_and_waits_for_an_input_that_is_later_still(api):
    data, study = economy(80), {"target": "y", "models": [{"name": "m", "kind": "regression", "predictors": ["a"]}]}
    api.upload("y", data["y"][:70])
    api.upload("a", data["a"][:69])
    fit = ok(api.post("/v1/fits", json=study), 201)
    assert "lag(a" not in json.dumps([fit["study"], fit["results"]])
    intercept, slope = (c["value"] for c in fit["results"][0]["models"][1]["equations"][0]["coefficients"])
    api.upload("y", data["y"])
    for count, origin in ((80, "2009Q4"), (79, "2009Q4"), (77, "2009Q2")):
        api.upload("a", data["a"][:count])
        reply = ok(api.post(f"/v1/fits/{fit['id']}/forecasts"), 201)
        (result,) = reply["results"]
        assert result["origin"] == origin
        assert result["models"][1]["value"] == pytest.approx(intercept + slope * data["a"][min(count - 1, 78)])
    assert "held back by a" in reply["notes"][0]


def test_a_saved_study_with_a_late_predictor_is_scored(api):
    data = economy(60)
    for count in (57, 58, 59):
        api.upload("y", data["y"][:count])
        api.upload("a", data["a"][: count - 2])
        api.put("/v1/studies/s", json={"study": {"target": "y", "predictors": ["a"]}})
        ok(api.post("/v1/studies/s/runs"), 202)
        api.work()
    assert ok(api.get("/v1/studies/s/scores"))["results"][0]["periods"] == ["2004Q2", "2004Q3"]


def test_one_refusal_names_every_gap(api):
    for name, values in economy(40).items():
        api.upload(name, [None if (name, k) in (("y", 5), ("a", 8), ("a", 9)) else v for k, v in enumerate(values)])
    study = {"target": "y", "predictors": ["a", "b"], "gaps": "refuse"}
    refused(api.post("/v1/forecasts", json=study), "'y' has a gap at 1991Q2", "'a' has a gap at 1992Q1 to 1992Q2")
    api.upload("b", [None if k % 2 else value for k, value in enumerate(np.arange(41.0))])
    refused(api.post("/v1/forecasts", json=study | {"gaps": "bridge"}), "'b' has gaps in 19 of", "more than a third")


def test_the_report_marks_a_nowcast(api):
    api.upload("y", economy(60)["y"])
    months = [{"period": f"{1990 + k // 12}-{k % 12 + 1:02d}", "value": v} for k, v in enumerate(economy(180)["c"])]
    ok(api.put("/v1/series/m", json={"observations": months}), 201)
    model = {"name": "m", "kind": "midas", "predictor": "m", "steps_before_end": 1}
    job = api.backtest({"target": "y", "models": [model], "investor": {"excess_return": "y / 50"}})["id"]
    assert api.get(f"/v1/backtests/{job}/report").text.count('<span class="tag">nowcast</span>') == 1
    assert (
        ok(api.post("/v1/evaluate", json={"backtest_id": job}))["results"][0]["models"][1]["metrics"]["cer_gain"]
        is None
    )
