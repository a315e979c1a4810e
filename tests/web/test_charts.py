import io
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from freqcast.operations.forecasting.forecasts import get_forecast
from freqcast.presentation.charts.canvas import line
from freqcast.presentation.charts.shocks import off_scale
from freqcast.presentation.numbers import NumberFormat
from freqcast.web.forecast_view import ForecastView
from tests.core.helpers import noise
from tests.harness import ok, refused
from tests.web.helpers import AWKWARD, load


def words(api, path, **query):
    response = api.get(path, params=query)
    assert response.headers["content-type"] == "image/svg+xml", response.text
    return [text.text for text in ElementTree.fromstring(response.content).findall(".//{*}text")]


def test_a_series_and_its_bands(api):
    load(api)
    picture = Image.open(io.BytesIO(api.get("/v1/series/y/chart.png?width=500&height=250").content))
    assert (picture.format, picture.size) == ("PNG", (500, 250))
    assert "1995" in words(api, "/v1/series/y/chart.svg")
    assert "1995" not in words(api, "/v1/series/y/chart.svg", start="2010")
    titles = [text.split(":")[0] for text in words(api, "/v1/series/y/decomposition.svg", levels=2) if "cycles" in text]
    assert titles == ["D1", "D2", "S2"]
    refused(api.get("/v1/series/y/decomposition.svg?smoothing=4"), "`smoothing` has no effect")
    refused(api.get("/v1/series/y/chart.gif"), "'svg' or 'png'")
    refused(api.get("/v1/series/y/chart.svg?width=99999"), "`width`")
    refused(api.get("/v1/series/z/decomposition.svg"), "no series", status=404)


@pytest.mark.parametrize("description", AWKWARD)
def test_a_description_stays_text(api, description):
    api.upload("y", [1, None, 3], description=description)
    assert f"y: {description}" in words(api, "/v1/series/y/chart.svg")
    assert api.get("/v1/series/y/chart.png?width=200&height=150").is_success


@pytest.mark.parametrize("values", [[1], [0, 0, 0], [1e300, -1e300], [1e-300, 2e-300]])
def test_odd_series_are_drawn(api, values):
    api.upload("y", values)
    assert "1990Q1" in words(api, "/v1/series/y/chart.svg")


def test_thinning_a_long_series_keeps_its_spikes():
    values, axes = np.zeros(100_000), Figure().subplots()
    values[[777, 55_555]] = 9, -4
    line(axes, values)
    drawn = axes.lines[0].get_ydata()
    assert len(drawn) <= 3000 and (drawn.min(), drawn.max()) == (-4, 9)


def test_a_fan(api):
    study = {"target": "y", "horizons": [4, 1], "models": [{"name": "_m", "kind": "autoregression"}]}
    forecast = ok(load(api).post("/v1/forecasts", json=study), 201)
    path, last = f"/v1/forecasts/{forecast['id']}/chart.svg", api.values("y")["2029Q4"]
    assert {"_m", "68% interval", "90% interval"} <= set(words(api, path))
    assert "benchmark" in words(api, path, model="benchmark")
    refused(api.get(path, params={"model": "m"}), "did you mean '_m'")

    api.upload("y", range(170))
    stored, figure = get_forecast(api.service, forecast["id"]), Figure(layout="constrained")
    ForecastView(api.service, stored, None).fan().draw(figure)
    centre = next(drawn for drawn in figure.axes[0].lines if drawn.get_label() == "_m")
    far, near = (result["models"][-1]["value"] for result in forecast["results"])
    assert centre.get_xydata().tolist() == [[23, last], [24, near], [27, far]]
    api.delete("/v1/series/y")
    assert "_m" in words(api, path)


def test_a_saved_studys_fan(api):
    load(api).put("/v1/studies/s", json={"study": {"target": "y"}})
    refused(api.get("/v1/studies/s/chart.svg"), "no forecast yet", status=409)
    api.post("/v1/studies/s/runs")
    api.work()
    assert "y, forecast from 2029Q4" in words(api, "/v1/studies/s/chart.svg")


def test_a_fits_lag_weights_and_paths(api):
    months = [{"period": f"{1990 + k // 12}-{k % 12 + 1:02}", "value": np.sin(k * k)} for k in range(480)]
    load(api).put("/v1/series/m", json={"observations": months})
    models = [
        {"name": "lags", "kind": "midas", "predictor": "m", "shape": "almon", "lag_counts": [9]},
        {"name": "drift", "kind": "time_varying", "predictors": ["a"]},
    ]
    fit = ok(api.post("/v1/fits", json={"target": "y", "models": models, "horizons": [1, 2]}), 201)
    path = f"/v1/fits/{fit['id']}/chart.svg"
    assert "Lag weights of lags at horizon 1" in words(api, path)
    assert {"Coefficients of drift at horizon 2", "a"} <= set(words(api, path, model="drift", horizon=2))
    refused(api.get(path, params={"model": "benchmark"}), "no lag weights")
    refused(api.get(path, params={"horizon": 3}), "has the horizons")


def test_charts_drawn_at_once_do_not_mix(api):
    paths = [f"/v1/series/{name}/chart.svg" for name in "yabc"] * 2
    alone = [load(api).get(paths[0]).content] + [api.get(path).content for path in paths[1:]]
    with ThreadPoolExecutor(8) as pool:
        assert [response.content for response in pool.map(api.get, paths)] == alone


@pytest.mark.parametrize(
    ("added", "expected"),
    [
        ({50: -30, 51: 25}, [50, 51]),
        ({}, []),
        ({99: 30}, []),
        (dict.fromkeys(range(5, 100, 12), 30), []),
        (dict.fromkeys(range(70, 100), 30), []),
        ({k: 1.1**k for k in range(100)}, []),
    ],
    ids=["a shock", "noise", "the last value", "a yearly peak", "a step", "growth"],
)
def test_only_a_shock_goes_off_the_scale(added, expected):
    values = noise(100) + [added.get(k, 0) for k in range(100)]
    assert np.flatnonzero(off_scale(values[None], 99)).tolist() == expected


def test_a_shock_is_written_at_the_edge(api):
    api.upload("y", [*noise(40), -175, 41, *noise(40)])
    labels = words(api, "/v1/series/y/chart.svg")
    assert [text[:5] for text in labels if text[0] in "▲▼"] == ["▼ -17", "▲ 41."] and "−100" not in labels


@pytest.mark.parametrize(
    ("make", "values", "expected"),
    [
        (lambda own: NumberFormat.showing(own, 3), [0.5, 2.3456, 12], ["0.50", "2.35", "12.00"]),
        (lambda own: NumberFormat.showing(own, 3), [-0.0001, 1234.5, 99999], ["0", "1,234", "99,999"]),
        (lambda own: NumberFormat.showing(own, 3), [1e-20, None], ["1.000e-20", ""]),
        (NumberFormat.exact, [1, 2.5, 3.25], ["1.00", "2.50", "3.25"]),
        (NumberFormat.exact, [1 / 3, 2e-6], ["0.333333", "0.000002"]),
    ],
)
def test_a_column_shares_its_decimals(make, values, expected):
    assert list(map(make(values), values)) == expected
