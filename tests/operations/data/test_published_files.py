"""Files exactly as their publishers ship them."""

import json

import numpy as np
import pytest

from tests.harness import ok


def upload(api, shared, name, query=""):
    return ok(api.post(f"/v1/imports?{query}", content=(shared / "data" / "as-downloaded" / name).read_bytes()))


def test_every_expected_row_holds(api, shared):
    for number, row in enumerate(json.loads((shared / "data" / "as-downloaded" / "expected.json").read_text())):
        query = f"prefix=f{number}&{row['query']}"
        group_by_mask = [
            s
            for s in upload(api, shared, row["file"], query)["series"]
            if all(s[k] == row[k] for k in ("frequency", "count", "start", "end"))
        ]
        assert any(
            api.values(s["name"], start=row["period"]).get(row["period"]) == row["value"] for s in group_by_mask
        ), row
        assert not any(s["changed"] for s in upload(api, shared, row["file"], query)["series"])


def test_real_time_gdp(any_api, shared):
    api = any_api
    (imported,) = upload(api, shared, "ROUTPUTQvQd.xlsx")["series"]
    assert (imported["name"], imported["vintages"]) == ("routput", 234)
    assert api.values("routput", as_of="2009-03-31")["2008Q4"] == 11599.4
    assert upload(api, shared, "ROUTPUTQvQd.xlsx")["series"][0]["changed"] is False
    last = [{"name": "last", "kind": "moving_average", "periods": 1}]
    levels = api.backtest({"target": "routput", "vintages": "real_time", "first_origin": "2008Q4", "models": last})
    assert levels["results"][0]["models"][1]["forecasts"][0] == 11599.4

    study = {
        "target": "400 * diff(log(routput))",
        "vintages": "real_time",
        "actuals": "first_release",
        "first_origin": "1970Q1",
    }
    (result,) = api.backtest(study | {"end": "2019Q4", "models": [*last, {"name": "ar", "kind": "autoregression"}]})[
        "results"
    ]
    assert [model["error"] for model in result["models"]] == [None] * 3
    assert np.abs(result["actual"]).max() < 12
    assert result["models"][1]["forecasts"][1:] == pytest.approx(result["actual"][:-1])
