"""Which forecasts a live record counts, and what they are scored against."""

import numpy as np
import pandas as pd
import pytest

from freqcast.core.sample import vintages
from freqcast.operations.data import first_releases
from tests.core.helpers import economy
from tests.harness import ok
from tests.operations.nightly.test_studies import run, save, update
from tests.sales import monthly, upload

DATA = economy(70)
MODELS = [
    {"name": "recent", "kind": "moving_average", "periods": 4},
    {"name": "ts", "kind": "regression", "each": True},
    {"name": "pool", "kind": "combination", "members": ["recent", "ts[a]"]},
]
STUDY = {"target": "y", "predictors": ["a"], "models": MODELS}


def publish(api, length, **fields):
    for name, values in DATA.items():
        api.upload(name, values[:length], **fields)


def scores(api, query=""):
    return ok(api.get(f"/v1/studies/s/scores{query}"))


def counts(api, query=""):
    return {model["name"]: model["metrics"]["n"] for model in scores(api, query)["results"][0]["models"]}


def nights(api, lengths):
    for length in lengths:
        run(api)
        publish(api, length)


def test_the_scores_equal_those_of_the_issued_forecasts(any_api):
    publish(any_api, 50)
    save(any_api, study=STUDY | {"horizons": [2, 1], "quantiles": [0.5]})
    nights(any_api, range(51, 60))
    issued = [own["results"][0] for own in ok(any_api.get("/v1/studies/s/forecasts"))["items"]][:0:-1]
    record = scores(any_api)["results"][0]
    assert (record["horizon"], record["periods"]) == (2, [result["period"] for result in issued])
    for place, model in enumerate(record["models"]):
        own = [(result["models"][place], result["actual"]) for result in issued]
        assert model["forecasts"] == [point["value"] for point, _ in own]
        inside = [point["intervals"][0]["lower"] <= y <= point["intervals"][0]["upper"] for point, y in own]
        assert model["metrics"]["coverage"][0]["achieved"] == pytest.approx(np.mean(inside))


@pytest.mark.parametrize(("frequency", "written"), [("W-WED", "%Y-%m-%d"), ("B", "%Y-%m-%d"), ("h", "%Y-%m-%dT%H:%M")])
def test_weeks_days_and_hours_are_scored(api, frequency, written):
    periods = list(pd.date_range("2020-01-01", periods=42, freq=frequency).strftime(written))
    for length in (40, 41, 42):
        observations = [{"period": period, "value": k} for k, period in enumerate(periods[:length])]
        api.put("/v1/series/y", json={"observations": observations})
        save(api, study={"target": "y", "models": [{"name": "naive", "kind": "naive"}]})
        run(api)
    (record,) = scores(api)["results"]
    assert (record["periods"], record["actual"], record["models"][1]["forecasts"]) == (periods[40:], [40, 41], [39, 40])


def test_a_run_with_a_past_as_of_is_not_live(api):
    publish(api, 50, known_at="2003-01-01")
    publish(api, 51)
    save(api, study=STUDY | {"as_of": "2003-06-01"})
    assert run(api)["status"] == "succeeded"
    assert set(counts(api).values()) == {0} and "past `as_of`" in scores(api)["notes"][0]
    save(api, study=STUDY | {"as_of": "2999-01-01"})
    nights(api, [52])
    assert scores(api)["results"][0]["periods"] == ["2002Q4"] and scores(api)["notes"] == []


@pytest.mark.parametrize(
    ("change", "restarted"),
    [
        ({"models": [MODELS[0] | {"periods": 8}, *MODELS[1:]]}, {"recent", "pool"}),
        ({"models": [MODELS[0], MODELS[1] | {"own_lags": 1}, MODELS[2]]}, {"ts[a]", "pool"}),
        ({"predictors": ["b", "a"], "horizons": [1, 2], "coverage": [0.5]}, {"ts[b]"}),
        ({"window": 20}, {"benchmark", "recent", "ts[a]", "pool"}),
        ({"start": "1992Q1"}, {"benchmark", "recent", "ts[a]", "pool"}),
    ],
)
def test_a_changed_model_starts_a_new_record(api, change, restarted):
    publish(api, 50)
    save(api, study=STUDY)
    nights(api, range(51, 55))
    save(api, study=STUDY | change)
    nights(api, [55])
    assert counts(api) == {name: 1 if name in restarted else 5 for name in counts(api)}
    assert all(name in " ".join(scores(api)["notes"]) for name in restarted - {"ts[b]"})
    save(api, study=STUDY)
    assert min(counts(api).values()) >= 4


def test_a_batch_has_the_same_rules(api):
    table, study = monthly(["a", "b"], 40), {"target": "shop.{id}", "models": MODELS[:1]}
    upload(api, table.groupby("unique_id").head(30), known_at="2023-01-01")
    changed = study | {"models": [MODELS[0] | {"periods": 2}]}
    for length, own in ((31, study), (32, changed), (33, changed | {"as_of": "2023-06-01", "horizons": [1, 3]})):
        save(api, study=own)
        run(api)
        upload(api, table.groupby("unique_id").head(length))
    assert counts(api, "?id=a") == {"benchmark": 2, "recent": 1} and counts(api) == {"benchmark": 4, "recent": 2}
    assert scores(api, "?id=a")["results"][1]["periods"] == [] and len(scores(api)["notes"]) == 2


def test_first_releases_are_kept_from_night_to_night_and_follow_a_backdated_one(any_api, monkeypatch):
    api, read = any_api, []

    def counting(text, data, earlier):
        read.append(len(data.history["y"]))
        return vintages.first_releases(text, data, earlier)

    monkeypatch.setattr(first_releases, "first_releases", counting)
    for day in range(1, 10):
        api.upload("y", DATA["y"][: 50 + day] * day, known_at=f"2020-01-{2 * day:02d}")
        save(api, study={"target": "diff(y)", "actuals": "first_release", "models": MODELS[:1]})
        run(api)
    update(api, "y", in_2004Q3=0, in_2004Q4=1)
    expected = [*(np.diff(DATA["y"])[50:58] * np.arange(2, 10)), 1]
    assert scores(api)["results"][0]["actual"] == pytest.approx(expected) and max(read) == 2
    api.upload("y", [*DATA["y"][:50], 0, 7], known_at="2020-01-03")
    assert scores(api)["results"][0]["actual"] == pytest.approx([7, *expected[1:]])


@pytest.mark.parametrize(("target", "change"), [("stationary(y)", {"transformation": 1}), ("f", {"formula": "y"})])
def test_a_target_that_is_redefined_starts_a_new_record_and_a_new_run(api, target, change):
    api.upload("y", range(100, 140), transformation=2)
    api.put("/v1/series/f", json={"formula": "diff(y)"})
    save(api, study={"target": target})
    run(api)
    api.upload("y", range(100, 141))
    run(api)
    assert ok(api.get("/v1/studies/s/scores"))["results"][0]["actual"] == [1]
    assert (
        api.put("/v1/series/f", json=change) if "formula" in change else api.patch("/v1/series/y", json=change)
    ).is_success
    assert not run(api)["skipped"]
    scores = ok(api.get("/v1/studies/s/scores"))
    assert scores["results"][0]["actual"] == [] and "changed do not count" in scores["notes"][0]


def test_a_stored_fit_keeps_the_meaning_of_stationary(api):
    api.upload("y", [k % 5 for k in range(40)])
    api.upload("x", [k * k % 7 for k in range(40)], transformation=2)
    study = {"target": "y", "models": [{"name": "r", "kind": "regression", "predictors": ["stationary(x)"]}]}
    path = f"/v1/fits/{ok(api.post('/v1/fits', json=study), 201)['id']}/forecasts"
    before = ok(api.post(path), 201)["results"]
    ok(api.patch("/v1/series/x", json={"transformation": 1}))
    assert ok(api.post(path), 201)["results"] == before != ok(api.post("/v1/forecasts", json=study), 201)["results"]
