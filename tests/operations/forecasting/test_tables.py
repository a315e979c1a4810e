import io

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from tests.core.helpers import economy
from tests.harness import ok, refused

ODD_NAME = '=1+1; "x"'
STUDY = {
    "target": "y",
    "horizons": [1, 2],
    "coverage": [0.9],
    "quantiles": [0.1],
    "thresholds": [2.5],
    "models": [{"name": "auto", "kind": "auto"}, {"name": ODD_NAME, "kind": "naive"}],
}


def excel(content):
    header, *rows = CalamineWorkbook.from_filelike(content).get_sheet_by_name("forecasts").to_python()
    return pd.DataFrame(rows, columns=header)


@pytest.mark.parametrize(("suffix", "read"), [("csv", pd.read_csv), ("xlsx", excel), ("parquet", pd.read_parquet)])
def test_a_forecast_as_a_table(api, suffix, read):
    api.upload("y", economy(80)["y"])
    reply = ok(api.post("/v1/forecasts", json=STUDY), 201)
    path = f"/v1/forecasts/{reply['id']}/table.{suffix}"
    table = read(io.BytesIO(api.get(path).content))
    columns = ["model", "horizon", "origin", "period", "value", "lower_90", "upper_90", "q0.1", "below_2.5", "actual"]
    assert list(table) == columns
    shown = "'" + ODD_NAME if suffix == "csv" else ODD_NAME
    assert table["model"].tolist() == ["benchmark", "benchmark", "auto", "auto", shown, shown]
    auto = reply["results"][1]["models"][1]
    assert table.iloc[3, 1:4].tolist() == [2, "2009Q4", "2010Q2"]
    numbers = [auto["value"], auto["intervals"][0]["lower"], auto["intervals"][0]["upper"]]
    numbers += [auto["quantiles"][0]["value"], auto["probabilities"][0]["probability"]]
    assert table.iloc[3, 4:9].tolist() == pytest.approx(numbers, 1e-14)
    assert read(io.BytesIO(api.get(f"{path}?model=auto").content))["model"].tolist() == ["auto", "auto"]
    refused(api.get(f"{path}?model=autp"), "No model is named 'autp'", "auto")
    refused(api.get(f"/v1/forecasts/none/table.{suffix}"), status=404)


def test_a_forecast_comes_as_csv_on_request(api):
    api.upload("y", economy(80)["y"])
    made = api.post("/v1/forecasts", json=STUDY, headers={"Accept": "text/csv"})
    assert made.status_code == 201 and made.headers["content-type"].startswith("text/csv")
    place = made.headers["location"]
    assert made.text == api.get(place, headers={"Accept": "text/csv"}).text == api.get(f"{place}/table.csv").text
    assert ok(api.get(place))["results"]
