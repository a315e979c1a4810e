"""Nowcasts, news and scenarios, through the API."""

import json

import pytest

from tests.conftest import api_on
from tests.core.nowcasts import INDICATORS, TARGET, monthly_economy, ragged
from tests.harness import ok, refused

WHOLE = monthly_economy(quarters=52)
BRIDGE = {"target": TARGET, "predictors": INDICATORS, "models": [{"name": "bridge", "kind": "bridge"}]}


def publish(api, day, quarters=50, **months):
    for name, own in ragged(WHOLE, quarters, **months).items():
        rows = zip(own.calendar.labels(own.periods), own.values.tolist(), strict=True)
        body = {"known_at": day, "observations": [{"period": period, "value": value} for period, value in rows]}
        assert api.put(f"/v1/series/{name}", json=body).is_success


def forecast(api, study):
    return ok(api.post("/v1/forecasts", json=study), 201)


def auto_of(result):
    return next(model for model in result["models"] if model["name"] == "auto")


def moved(news):
    return sum(own["impact"] for own in news["releases"] + news["revisions"]) + news["reestimation"]


def test_releases_come_by_date_and_then_by_name(any_api):
    publish(any_api, "1982-08-01")
    before = forecast(any_api, BRIDGE)["id"]
    publish(any_api, "1982-08-05", output=1, mood=1)
    publish(any_api, "1982-08-09", output=1, mood=1, jobs=1)
    after = forecast(any_api, BRIDGE)["id"]
    publish(any_api, "1982-10-09", output=3, mood=3, jobs=3)
    reply = ok(any_api.post("/v1/news", json={"before": before, "after": after}))
    (news,) = reply["results"]
    assert [(own["series"], own["period"], own["known_at"][:10]) for own in news["releases"]] == [
        ("mood", "1982-07", "1982-08-05"),
        ("output", "1982-07", "1982-08-05"),
        ("jobs", "1982-07", "1982-08-09"),
    ]
    assert reply["model"] == "bridge" and moved(news) == pytest.approx(news["after"] - news["before"])
    assert abs(news["reestimation"]) < 0.1 * sum(abs(own["impact"]) for own in news["releases"])
    assert "are swapped" in ok(any_api.post("/v1/news", json={"before": after, "after": before}))["notes"][0]


def test_news_that_cannot_be_told(api):
    publish(api, "1982-08-01")
    plain, other = (forecast(api, BRIDGE | more)["id"] for more in ({}, {"target": "diff(gdp)"}))
    assume = [{"series": "jobs", "observations": [{"period": "1982-07", "value": 700}]}]
    conditional = forecast(api, BRIDGE | {"assume": assume})
    assert conditional["conditional"] and "conditional on" in conditional["notes"][0]
    for fields, words in [
        ({"after": "nothing"}, "no forecast"),
        ({"after": other}, "different targets"),
        ({"after": conditional["id"]}, "assumption"),
        ({"model": "brige"}, "did you mean 'bridge'"),
    ]:
        refused(api.post("/v1/news", json={"before": plain, "after": plain} | fields), words)
    far = ok(api.post("/v1/news", json={"before": plain, "after": forecast(api, BRIDGE | {"horizons": [3]})["id"]}))
    assert far["results"] == [] and "no period in common" in far["notes"][0]
    assert api.delete("/v1/series/mood").status_code == 204
    refused(api.post("/v1/news", json={"before": plain, "after": plain}), "mood")


def test_a_run_its_webhook_and_the_chart_carry_the_news(tmp_path, mock_host):
    receiver = mock_host()
    for api in api_on(f"sqlite:///{tmp_path}/n.db", allowed_hosts=[receiver.host]):
        publish(api, "1982-08-01")
        ok(api.put("/v1/studies/s", json={"study": BRIDGE, "on_update": True, "webhook": receiver.url}), 201)
        refused(api.get("/v1/studies/s/news.svg"), "run it first", status=409)
        ok(api.post("/v1/studies/s/runs"), 202)
        api.work()
        for day, months in (("1982-08-06", {"jobs": 1}), ("1982-08-16", {"jobs": 1, "output": 1})):
            publish(api, day, **months)
            api.work()
        last, earlier, first = ok(api.get("/v1/studies/s/runs"))["items"]
        asked = ok(api.post("/v1/news", json={"before": earlier["forecast_id"], "after": last["forecast_id"]}))
        assert first["news"] is None and last["news"] == asked["results"]
        assert [own["series"] for own in last["news"][0]["releases"]] == ["output"]
        assert json.loads(receiver.requests[-1].body)["data"]["news"] == last["news"]
        chart = api.get("/v1/studies/s/news.svg").text
        assert all(word in chart for word in ("1982Q3", "jobs", "output", "1982-08-16"))
        assert "jobs" not in api.get("/v1/studies/s/news.svg?model=benchmark").text
        refused(api.get("/v1/studies/s/news.svg?period=1990Q1"), "such as 1982Q3")
        assert "What moved it" in api.get("/studies/s").text


def test_a_conditional_study_has_no_live_record(api):
    publish(api, "1982-08-01")
    assume = [{"series": "jobs", "observations": [{"period": "1982-07", "value": 700}]}]
    for name, study in (("plain", BRIDGE), ("what_if", BRIDGE | {"assume": assume})):
        ok(api.put(f"/v1/studies/{name}", json={"study": study}), 201)
        ok(api.post(f"/v1/studies/{name}/runs"), 202)
    api.work()
    publish(api, "1982-11-01", 51)
    plain, what_if = (ok(api.get(f"/v1/studies/{name}/scores"))["results"] for name in ("plain", "what_if"))
    assert plain[0]["periods"] == ["1982Q3"] and not any(result["periods"] for result in what_if)


def test_a_transformation_code_is_kept_and_applied(any_api):
    rows = "".join(f"{month}/1/2020,{100 + month**2},{month}\n" for month in range(1, 13))
    ok(any_api.post("/v1/imports?prefix=md", content=f"sasdate,RPI,UNRATE\nTransform:,5,2\n{rows}"))
    assert ok(any_api.get("/v1/series/md.rpi"))["transformation"] == 5
    for name, formula in (("auto", "stationary(md.rpi)"), ("typed", "diff(log(md.rpi))")):
        ok(any_api.put(f"/v1/series/{name}", json={"formula": formula}), 201)
    assert any_api.values("auto") == any_api.values("typed")
    any_api.upload("own", range(1, 30))
    refused(any_api.post("/v1/forecasts", json={"target": "stationary(own)"}), "no transformation code")
    any_api.upload("own", range(1, 30), transformation=2)
    assert auto_of(forecast(any_api, {"target": "stationary(own)"})["results"][0])["value"] == pytest.approx(1)


def test_gdp_on_the_day_of_the_payrolls_of_december_2008(api, shared):
    folder = shared / "data" / "real-time"
    for file in folder.glob("[A-Z]*.csv"):
        ok(api.post("/v1/imports?prefix=rt", content=file.read_bytes()))
    study = {name: json.loads((folder / "study.json").read_text())[name] for name in ("target", "predictors", "start")}
    before = forecast(api, study | {"as_of": "2008-12-04"})
    implied = ["rt.gdpc1", "100 * (rt.gdpc1 / lag(rt.gdpc1, 4) - 1)"]
    after = forecast(api, study | {"as_of": "2008-12-05", "thresholds": [0], "implied": implied})
    (news,) = ok(api.post("/v1/news", json={"before": before["id"], "after": after["id"]}))["results"]
    worst = min(news["releases"], key=lambda own: own["impact"])
    assert news["period"] == "2008Q4" and news["after"] < news["before"] - 0.2
    assert (worst["series"], worst["period"]) == ("rt.payems", "2008-11") and worst["actual"] < worst["expected"]
    assert moved(news) == pytest.approx(news["after"] - news["before"]) and abs(news["reestimation"]) < 0.1
    auto, known = auto_of(after["results"][0]), api.values("rt.gdpc1", as_of="2008-12-05")
    level, yearly = auto["implied"]
    assert auto["probabilities"][0]["probability"] > 0.7
    assert level["value"] == pytest.approx(known["2008Q3"] * (1 + auto["value"] / 400), rel=1e-4)
    assert yearly["value"] == pytest.approx(100 * (level["value"] / known["2007Q4"] - 1))
    assert all(i["lower"] < own["value"] < i["upper"] for own in (level, yearly) for i in own["intervals"])


def test_fred_md_gives_a_scenario_and_a_hundred_indicators(api, shared):
    for prefix, file in (("md", "fred_md_2026_02.csv"), ("qd", "fred_qd.csv")):
        ok(api.post(f"/v1/imports?prefix={prefix}", content=(shared / "data" / "as-downloaded" / file).read_bytes()))
    last, price = list(api.values("md.oilpricex").items())[-1]
    assert last == "2026-01"
    months = [f"{2026 + month // 12}-{month % 12 + 1:02d}" for month in range(1, 13)]

    def inflation(factor):
        assume = [{"series": "md.oilpricex", "observations": [{"period": m, "value": factor * price} for m in months]}]
        study = {"target": "1200 * diff(log(md.cpiaucsl))", "predictors": ["100 * diff(log(md.oilpricex))"]}
        study |= {"horizons": [12], "implied": ["100 * (md.cpiaucsl / lag(md.cpiaucsl, 12) - 1)"], "assume": assume}
        return auto_of(forecast(api, study | {"start": "1990"})["results"][0])["implied"][0]["value"]

    assert 0.2 < inflation(1.2) - inflation(1) < 1.5
    study = ok(api.post("/v1/templates/nowcast", json={"target": "400 * diff(log(qd.gdpc1))", "prefix": "md"}))
    assert len(study["predictors"]) > 100 and "stationary(md.payems)" in study["predictors"]
    (result,) = forecast(api, study)["results"]
    assert auto_of(result)["nowcast"] and all(-2 < model["value"] < 6 for model in result["models"])


def test_a_scenario_says_what_it_skips_and_when_its_effect_passes(api):
    api.upload("y", [100 + k + k % 3 for k in range(60)])
    api.upload("x", [10 + k * k % 7 for k in range(60)])

    def notes(target, predictor, *periods):
        assume = [{"series": "x", "observations": [{"period": period, "value": 20} for period in periods]}]
        study = {"target": target, "predictors": [predictor], "horizons": [1, 2], "assume": assume}
        return " ".join(ok(api.post("/v1/forecasts", json=study), 201)["notes"])

    assert "skips 2005Q1" in notes("y", "x", "2005Q2") and "is a change" in notes("y", "diff(x)", "2005Q1", "2005Q2")
    assert not {"skips", "change,"} & {*notes("diff(y)", "diff(x)", "2005Q1", "2005Q2").split()}


def test_under_issue_days_the_news_comes_in_the_order_of_publication(api):
    api.upload("y", [k * k % 11 for k in range(60)])
    for name in "ab":
        months = [{"period": f"{1990 + k // 12}-{k % 12 + 1:02}", "value": k * ord(name) % 13} for k in range(183)]
        api.put(f"/v1/series/{name}", json={"observations": months})
    lags = [{"series": "a", "days": 20}, {"series": "b", "days": 5}]
    study = {"target": "y", "predictors": ["a", "b"], "release_lags": lags, "models": [{"name": "m", "kind": "bridge"}]}
    before, after = (ok(api.post("/v1/forecasts", json=study | {"issue_day": day}), 201)["id"] for day in (-60, -35))
    (news,) = ok(api.post("/v1/news", json={"before": before, "after": after}))["results"]
    assert [(own["series"], own["known_at"][:10]) for own in news["releases"]] == [
        ("b", "2005-02-05"),
        ("a", "2005-02-20"),
    ]
