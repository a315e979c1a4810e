"""The papers' cases, through HTTP and a real worker."""

import json

import pytest

from replication.__main__ import PAGE, regenerated
from replication.band_and_midas import nine_countries
from tests.harness import ok

CASES = ["combination-equity", "combination-gdp", "decomposed-hindsight", "decomposed-real-time"]
CASES += ["inflation-cpi-h1", "inflation-cpi-h4", "band-us", "band-uk", *(f"midas-{n}-days" for n in (0, 40, 70, 130))]


def run_case(server, shared, name, **changes):
    case = json.loads((shared / "replication" / f"{name}.json").read_text())
    for prefix, file in case["imports"].items():
        ok(server.post(f"/v1/imports?prefix={prefix}", content=(shared / "data" / file).read_bytes()))
    return case, server.backtest(case["request"] | changes)


@pytest.mark.parametrize("name", CASES)
def test_case(demo_server, shared, name):
    case, backtest = run_case(demo_server, shared, name)
    models = {model["name"]: model for model in backtest["results"][0]["models"]}
    for expected in case["expect"]:
        model = models[expected["model"]]
        assert model["metrics"]["n"] == expected["n"]
        assert model["forecasts"][-1] == pytest.approx(expected["last_forecast"], rel=1e-6, abs=0), model["name"]
        for metric in {case["metric"], "cer_gain"} & expected.keys():
            assert model["metrics"][metric] == pytest.approx(expected[metric], abs=1e-6, rel=0), model["name"]
        for choice in {"chosen_weights", "chosen_members"} & expected.keys():
            assert model[choice] == expected[choice], model["name"]


def test_the_2017_papers_encompassing_and_maximum_cer(demo_server, shared):
    _, backtest = run_case(demo_server, shared, "decomposed-hindsight")
    request = {"backtest_id": backtest["id"], "models": ["best"], "tests": ["encompassing"]}
    pairs = ok(demo_server.post("/v1/evaluate", json=request))["results"][0]["encompassing"]
    against_dp = {pair["model"]: pair["p_value"] for pair in pairs if pair["rival"] == "best[em.dp]"}
    found = [round(against_dp[f"best[em.{name}]"], 2) for name in ("dy", "ep", "de", "rvol", "bm")]
    assert found == [0.42, 0.49, 0.66, 0.36, 0.93]

    by_cer = {"name": "best", "kind": "wavelet", "levels": 6, "each": True, "predictors": ["em.ep", "em.tms"]}
    by_cer["search"] = {"mode": "hindsight", "objective": "cer"}
    _, backtest = run_case(demo_server, shared, "decomposed-hindsight", models=[by_cer])
    gains = [round(model["metrics"]["cer_gain"], 2) for model in backtest["results"][0]["models"] if model["hindsight"]]
    assert gains == [6.15, 5.53]


def test_the_nine_country_sums(shared):
    expected = {"mean": 0.987, "mean_aw": 0.917, "ols_aw": 0.915, "ols_ro": 0.918, "ols_ah": 0.809}
    expected |= {"own": 0.836, "own_aw": 0.863, "own_band": 0.773, "own_band_aw": 0.774}
    found = nine_countries(shared / "data")
    assert {name: round(found[name], 3) for name in expected} == expected


def test_the_replication_page_is_up_to_date(shared):
    page = PAGE.read_text()
    assert regenerated(page, shared / "data") == page
