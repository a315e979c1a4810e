"""From the form to a forecast's page, and on from there."""

import io
import json

import numpy as np
import openpyxl
import pytest

from freqcast.errors import InvalidInput
from freqcast.web.study_form import horizons_in
from tests.core.helpers import noise
from tests.harness import ok, quarters
from tests.web.helpers import AWKWARD, assert_only_our_markup, elements, form_values, load, rows_of, submit, text_of

OIL = 50 * np.exp(np.cumsum(0.1 * noise(160, 1)))
# A tenth of a change in oil passes into prices at once, and a twentieth a quarter later.
SHOCKS = np.diff(np.log(OIL), prepend=np.log(OIL[0]))
PRICES = 100 * np.exp(np.cumsum(0.005 + 0.1 * SHOCKS + 0.05 * np.roll(SHOCKS, 1) + 0.001 * noise(160, 2)))


@pytest.fixture
def app(api):
    api.upload("oil", OIL, description="Crude oil")
    api.upload("cpi", PRICES, description="Consumer prices")
    return api


def forecast(app, **fields):
    page = submit(app, "/forecasts/new", **fields)
    assert page.status_code == 200, text_of(page.text)
    return page


def stored(app, page):
    return ok(app.get(f"/v1{page.url.path}"))


def vary(app, page, section, **fields):
    action = f"{page.url.path}/{section}"
    return app.post(action, data=form_values(page.text, action) | fields)


def auto(reply):
    return [next(model for model in result["models"] if model["name"] == "auto") for result in reply["results"]]


@pytest.mark.parametrize(
    ("text", "expected"), [("1-3", [1, 2, 3]), ("4, 1 – 2; 4", [4, 1, 2]), ("2 to 3", [2, 3]), ("", [])]
)
def test_horizons(text, expected):
    assert horizons_in(text) == expected


@pytest.mark.parametrize("text", ["3-1", "1-", "-2", "1-999999999", "1.5", "0-2", "1-300, 301-600"])
def test_wrong_horizons(text):
    with pytest.raises(InvalidInput, match=r"(?i)horizons|start at 1"):
        horizons_in(text)


@pytest.mark.parametrize(
    ("key", "target", "title"),
    [
        ("level", "cpi", "Consumer prices"),
        ("growth", "100 * diff(log(cpi))", "Consumer prices: growth, %"),
        ("annualised", "400 * diff(log(cpi))", "Consumer prices: annualised growth, %"),
        ("year_on_year", "100 * (cpi / lag(cpi, 4) - 1)", "Consumer prices: year on year, %"),
        ("change", "diff(cpi)", "Consumer prices: change"),
        ("filled", "fill(cpi, 0)", "Consumer prices"),
    ],
)
def test_the_menu_makes_the_expression_and_the_title(app, key, target, title):
    page = forecast(app, target="cpi", target_as=key)
    study = stored(app, page)["study"]
    assert (study["target"], study["horizons"]) == (target, list(range(1, 9))) and f"<h1>{title}</h1>" in page.text
    again = form_values(app.get(f"/forecasts/new?like={page.url.path.split('/')[-1]}").text, "/forecasts/new")
    assert (again["target"], again["target_as"], again["horizons"]) == (["cpi"], [key], ["1-8"])


def test_the_page_shows_the_apis_numbers_with_shared_decimals(app):
    fields = {"predictor": ["oil", "", "oil + cpi"], "predictor_as": ["growth", "level", "year_on_year"]}
    page = forecast(app, target="cpi", target_as="annualised", horizons="1-3", **fields)
    reply = stored(app, page)
    assert reply["study"]["predictors"] == ["100 * diff(log(oil))", "100 * ((oil + cpi) / lag(oil + cpi, 4) - 1)"]
    for row, point in zip(rows_of(page.text, "The forecast")[1:], auto(reply), strict=True):
        wide = point["intervals"][1]
        assert (row[1], row[3]) == (f"{point['value']:.1f}", f"{wide['lower']:.1f} to {wide['upper']:.1f}")
    for row in rows_of(page.text, "Its components")[1:]:
        assert sum(map(float, row[1:-1])) == pytest.approx(float(row[-1]), abs=0.05 * len(row))
    other = app.get(page.url.path, params={"model": "naive"}).text
    assert rows_of(other, "The forecast")[1][1] == f"{400 * np.log(PRICES[-1] / PRICES[-2]):.1f}"


def test_the_track_record_is_a_backtest_on_the_data_of_that_time(app):
    page = forecast(app, target="oil", horizons="1-4")
    models = [{"name": "auto", "kind": "auto"}, {"name": "naive", "kind": "naive"}]
    job = app.backtest({"target": "oil", "horizons": [1, 2, 4], "models": models, "benchmark": "naive"})
    app.upload("oil", noise(170))
    rows = rows_of(app.get(page.url.path).text, "Its past errors")[1:]
    assert rows == rows_of(app.get(f"{page.url.path}/record").text, "Its past errors")[1:]
    for row, result in zip(rows, job["results"], strict=True):
        metrics = result["models"][0]["metrics"]
        assert float(row[1]) == pytest.approx(metrics["rmse"], rel=0.01) and row[-1] == str(metrics["n"])
        assert float(row[2]) >= round(metrics["relative_rmse"], 2) and row[3].startswith("the last value")
    app.delete("/v1/series/oil")
    assert "has been deleted since" in app.get(page.url.path).text


def test_a_probability_and_the_level(app):
    page = vary(app, forecast(app, target="cpi", target_as="growth", horizons="1-2"), "probability", below="0, 1.5")
    chances = auto(stored(app, page))[0]["probabilities"]
    assert rows_of(page.text, "The forecast")[1][-2:] == [f"{own['probability']:.0%}" for own in chances]
    page = vary(app, page, "level")
    assert (
        stored(app, page)["study"]["thresholds"] == [0, 1.5]
        and "What it implies for Consumer prices: year" in page.text
    )
    assert float(rows_of(page.text, "Consumer prices")[1][1]) == pytest.approx(PRICES[-1], rel=0.03)
    wrong = vary(app, page, "probability", below="1,5")
    assert wrong.status_code == 422 and "is not a number" in wrong.text and 'value="1,5"' in wrong.text


@pytest.mark.parametrize(
    ("key", "fields", "expected"),
    [
        ("growth", {"amount": "20%"}, [1.82, 0.91, 0, 0, 0, 0]),
        ("growth", {"amount": "20", "duration": "2"}, [1.82, 0.91, -1.82, -0.91, 0, 0]),
        ("growth", {"amount": f"0 {OIL[-1] / 5}", "unit": "points"}, [0, 1.82, 0.91, 0, 0, 0]),
        ("growth", {"amount": str(1.2 * OIL[-1]), "unit": "values"}, [1.82, 0.91, 0, 0, 0, 0]),
        ("year_on_year", {"amount": "20"}, [1.85, 2.8, 2.8, 2.8, 0.93, 0]),
    ],
)
def test_a_scenario_finds_the_effect_that_the_data_were_made_with(app, key, fields, expected):
    page = vary(app, forecast(app, target="cpi", target_as=key, horizons="1-6"), "scenario", series="oil", **fields)
    headers, *rows = rows_of(page.text, "The forecast")
    assert [float(row[headers.index("Difference")]) for row in rows] == pytest.approx(expected, abs=0.35)
    assert stored(app, page)["conditional"] and "It assumes that Crude oil is" in text_of(page.text)


def test_every_night_leaves_the_scenario_out_and_replaces_nothing(app):
    page = vary(app, forecast(app, target="cpi", target_as="growth"), "scenario", series="oil", amount="20")
    assert vary(app, page, "nightly", time="03:30", timezone="Europe/Oslo").url.path == "/studies/cpi_growth"
    app.work()
    saved = ok(app.get("/v1/studies/cpi_growth"))
    assert saved["schedule"] == {"cron": "30 3 * * *", "timezone": "Europe/Oslo"} and saved["on_update"]
    assert (
        saved["last_run"]["status"] == "succeeded" and saved["study"]["assume"] == saved["study"]["known_ahead"] == []
    )
    assert vary(app, page, "nightly").status_code == 409
    assert "did you mean" in vary(app, page, "scenario", series="oill", amount="1").text


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"target": ""}, "pick the series"),
        ({"target": "cpii", "target_as": "growth"}, "did you mean 'cpi'"),
        ({"target": "cpi", "target_as": "other"}, "no such transformation"),
        ({"target": "2", "target_as": "growth"}, "holds no series"),
        ({"target": "x.{id}"}, "No series matches"),
        ({"target": "cpi", "other": "[1]"}, "not valid JSON"),
        ({"target": "cpi\0"}, "cpi"),
        ({"target": "days", "target_as": "year_on_year"}, "no fixed number of daily periods"),
    ],
)
def test_a_mistake_keeps_what_was_typed(app, fields, words):
    app.put("/v1/series/days", json={"observations": [{"period": f"2020-01-0{k}", "value": k} for k in (1, 2, 3)]})
    page = submit(app, "/forecasts/new", predictor="lag(oil, 3)", **fields)
    assert page.status_code == 422 and words in text_of(page.text) and 'value="lag(oil, 3)"' in page.text


@pytest.mark.parametrize(
    "values", [[1, 2], [0] * 30, [5] * 30, 1e-12 * noise(30), 1e40 * noise(30), [1, None, 3] + [4] * 20]
)
def test_odd_series_have_a_page(api, values):
    api.upload("y", values)
    page = forecast(api, target="y")
    assert api.get(f"{page.url.path}/thumbnail.svg").is_success and "nan" not in text_of(page.text).split()
    assert "Track record" in page.text and api.get("/").is_success


def test_names_and_descriptions_stay_text(api):
    load(api).upload("y", noise(60), description=" ".join(AWKWARD) + "'")
    models = [{"name": name, "kind": "moving_average", "periods": k + 1} for k, name in enumerate(AWKWARD)]
    first = forecast(api, target="y", other=json.dumps({"models": models}))
    links = [own["href"] for tag, own in elements(first.text) if tag == "a" and "&model=" in own["href"]]
    for page in (*(api.get(link).text for link in links[1:]), api.get("/").text, api.get("/forecasts").text):
        assert_only_our_markup(page)
        assert AWKWARD[0] in text_of(page) and 'role="alert"' not in page
    charts = [json.loads(own["data-chart"]) for _, own in elements(api.get(links[1]).text) if "data-chart" in own]
    assert charts[0]["panels"][0]["lines"][1]["label"] == AWKWARD[0]


def test_the_history_is_the_target_as_the_forecast_saw_it(app):
    made = ok(app.post("/v1/forecasts", json={"target": "diff(oil)", "horizons": [2]}), 201)
    app.patch("/v1/series/oil", json={"observations": quarters([1], 2029)})
    history = ok(app.get(f"/v1/forecasts/{made['id']}/history"))
    assert history["values"] == pytest.approx(np.diff(OIL)) and history["periods"][-1] == "2029Q4"
    assert history["ahead"] == ["2030Q1", "2030Q2"]


def test_a_trend_is_no_skill_and_a_shock_is_set_apart(app):
    page = forecast(app, target="Consumer prices", horizons="4").text
    rule = PRICES[53:-4] + 4 * (PRICES[53:-4] - PRICES[0]) / np.arange(53, 156)
    (row,) = rows_of(page, "Its past errors")[1:]
    assert row[3] == "the last value plus the trend" and "Most of that error" not in page
    assert float(row[2]) == pytest.approx(float(row[1]) / np.sqrt(np.mean((rule - PRICES[57:]) ** 2)), abs=0.011)
    app.upload("y", np.convolve(noise(170), np.ones(11), "valid") - 900 * (np.arange(160) == 121))
    assert "led by 2020Q2. In the others it was " in text_of(forecast(app, target="y").text)


def test_questions_to_an_earlier_forecast_are_answered_from_its_own_data(app):
    first = forecast(app, target="cpi", target_as="growth", horizons="1-2")
    for name, values in {"cpi": PRICES, "oil": OIL}.items():
        app.upload(name, [*values, values[-1]])
    page = app.get(first.url.path)
    assert "Its data have changed" in page.text and "Its data have changed" not in first.text
    assert (
        auto(stored(app, vary(app, page, "probability", below="0")))[0]["value"] == auto(stored(app, first))[0]["value"]
    )
    assert stored(app, vary(app, page, "scenario", series="oil", amount="5"))["results"][0]["period"] == "2030Q1"
    vary(app, page, "nightly", name="n")
    assert ok(app.get("/v1/studies/n"))["study"]["as_of"] is None


def test_the_workbook_holds_the_scenario_as_shown(app):
    app.patch("/v1/series/cpi", json={"description": "=1+1"})
    page = vary(
        app,
        forecast(app, target="cpi", target_as="growth", horizons="1-3"),
        "scenario",
        series="oil",
        amount="70 80",
        unit="values",
    )
    assert "Crude oil is 70 in 2030Q1 and 80 from 2030Q2 to 2030Q3, against a last value of" in text_of(page.text)
    assert rows_of(page.text, "Its components")[0].count("Crude oil") == 1
    link = next(own["href"] for _, own in elements(page.text) if "workbook" in own.get("href", ""))
    book = openpyxl.load_workbook(io.BytesIO(app.get(link).content))
    headers, *rows = book["forecast"].values
    assert [row[headers.index("value")] for row in rows] == pytest.approx(
        [own["value"] for own in auto(stored(app, page))]
    )
    assert rows[0][-1] == pytest.approx(rows[0][2] - rows[0][-2]) and headers[-1] == "difference"
    assert (book["about"]["B1"].value, book["about"]["B1"].data_type) == ("=1+1: growth, %", "s")
    assert "The amount cannot be used" in vary(app, page, "scenario", series="oil", amount="-150").text
    assert "scenario is left out" in app.get("/forecasts/new", params={"like": page.url.path.split("/")[-1]}).text


def test_large_numbers_and_an_indicator_that_starts_too_late(app):
    app.upload("big", 2e10 * PRICES)
    app.put("/v1/series/m", json={"observations": [{"period": f"2040-0{k}", "value": k} for k in range(1, 8)]})
    page = forecast(app, target="big", predictor="m").text
    assert rows_of(page, "The forecast")[1][1].endswith(" bn") and "Nothing can be learned from m" in page
