import pytest

from freqcast.operations.forecasting.demo import load_demo
from tests.harness import ok, refused

REQUEST = {"target": "macro.infl", "predictors": ["macro.tbilrate", "macro.unemp", "diff(log(macro.m1))"]}


def names(study):
    return [model["name"] for model in study["models"]]


@pytest.fixture
def api(api):
    load_demo(api.service)
    return api


@pytest.mark.parametrize("options", [{}, {"start": "1985", "horizons": [4]}])
def test_each_template_gives_a_study_in_which_every_model_runs(api, options):
    listed = ok(api.get("/v1/templates"))["items"]
    assert len(listed) == 6
    months = [{"period": f"{1958 + k // 12}-{k % 12 + 1:02d}", "value": k % 7 + k % 11} for k in range(640)]
    ok(api.put("/v1/series/fine", json={"observations": months}), 201)
    for template in listed:
        fine = {"predictors": ["fine"]} if "lag_count" in template["options"] else {}
        study = ok(api.post(f"/v1/templates/{template['name']}", json=REQUEST | options | fine))
        assert [model["error"] for model in api.backtest(study)["results"][0]["models"] if model["error"]] == []
        assert all(
            model["value"] is not None
            for model in ok(api.post("/v1/forecasts", json=study), 201)["results"][0]["models"]
        )


def test_options_shape_the_study(api):
    options = {
        "levels": 4,
        "surveys": ["macro.realint"],
        "phillips_curve": ["macro.unemp"],
        "holdout": 3,
        "first_origin": "1990Q1",
    }
    study = ok(api.post("/v1/templates/inflation_suite", json=REQUEST | options))
    models = {model["name"]: model for model in study["models"]}
    assert models["wav_survey_1"]["series"] == "low(macro.realint, 4)" and models["ts_pc"]["predictors"] == [
        "macro.unemp"
    ]
    assert (study["holdout"], study["first_origin"]) == (3, "1990Q1")
    assert ok(api.post("/v1/templates/band_regression", json=REQUEST | {"band": 0.4}))["models"][6]["band"] == 0.4
    yearly = {"target": 'annual(macro.infl, "mean")', "predictors": ["macro.m1"], "lag_count": 3, "steps_before_end": 2}
    flat = ok(api.post("/v1/templates/mixed_frequency", json=yearly))["models"][1]
    assert (flat["lag_counts"], flat["steps_before_end"]) == ([1, 2, 3], 2)
    assert "real_time" in names(
        ok(api.post("/v1/templates/frequency_combination", json=REQUEST | {"price": "macro.m1"}))
    )


def test_many_predictors_shrink_the_searches(api):
    wide = REQUEST | {"predictors": [f"macro.unemp ^ {1 + k / 100}" for k in range(100)]}
    assert ok(api.post("/v1/templates/inflation_suite", json=wide))["models"][-1]["search"]["max_size"] == 2


def test_refusals(api):
    refused(api.post("/v1/templates/inflation", json=REQUEST), "inflation_suite", status=404)
    refused(api.post("/v1/templates/inflation_suite", json=REQUEST | {"price": "macro.m1"}), "no option `price`")
    refused(api.post("/v1/templates/inflation_suite", json=REQUEST | {"target": "nothing"}), "no series")
