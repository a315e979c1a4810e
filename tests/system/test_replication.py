"""The papers' cases, through HTTP and a real worker."""

import json

import pytest

from tests.harness import ok

CASES = ["combination-equity", "combination-gdp"]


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
