import pandas as pd
import pytest

import freqcast
from tests.harness import ok, refused

HOURS = [{"period": f"2024-10-27T0{hour}:00", "value": hour} for hour in range(4)]
ZONE = "Europe/Berlin"


def test_a_zone_is_kept_until_it_is_changed(any_api):
    made = ok(any_api.put("/v1/series/load", json={"observations": HOURS, "timezone": ZONE}), 201)
    assert made["timezone"] == ZONE and list(any_api.values("load")) == [item["period"] for item in HOURS]
    more = [{"period": "2024-10-27T04:00", "value": 4}]
    assert ok(any_api.patch("/v1/series/load", json={"observations": more}))["timezone"] == ZONE
    assert ok(any_api.put("/v1/series/load", json={"observations": HOURS}))["timezone"] == ZONE
    changed = ok(any_api.put("/v1/series/load", json={"observations": HOURS, "timezone": "Asia/Tokyo"}))
    assert (changed["timezone"], changed["revision"]) == ("Asia/Tokyo", 4)


@pytest.mark.parametrize("zone", ["Mars/Olympus", "../../etc/passwd", "Europe", ""])
def test_an_unknown_zone_is_refused(api, zone):
    refused(api.put("/v1/series/load", json={"observations": HOURS, "timezone": zone}), "timezone")


def test_an_import_reads_local_times_through_the_repeated_hour(api):
    rows = "".join(f"2024-10-27 0{hour}:00,{place}\n" for place, hour in enumerate([0, 1, 2, 2, 3, 4]))
    ok(api.post(f"/v1/imports?timezone={ZONE}", content=f"time,load\n{rows}"))
    hours = pd.date_range("2024-10-26 22:00", periods=6, freq="h").strftime("%Y-%m-%dT%H:%M")
    assert api.values("load") == dict(zip(hours, range(6), strict=True))
    assert ok(api.get("/v1/series/load"))["timezone"] == ZONE


def test_the_service_and_the_library_forecast_by_the_clock(api):
    times = pd.date_range("2024-03-20", "2024-03-31 07:00", freq="h", tz=ZONE)
    load = pd.Series(10.0 + 5 * (times.hour == 8), times)
    study = {"target": "load", "models": [{"name": "m", "kind": "naive", "seasonal": True}]}
    ok(api.post(f"/v1/imports?timezone={ZONE}", content=load.tz_localize(None).rename("load").to_csv(index_label="t")))
    for reply in (ok(api.post("/v1/forecasts", json=study), 201), freqcast.forecast(study, {"load": load})):
        assert (reply["results"][0]["period"], reply["results"][0]["models"][-1]["value"]) == ("2024-03-31T06:00", 15)
