from datetime import UTC, datetime, timedelta

import pytest

from freqcast.operations.nightly import scheduler
from freqcast.operations.nightly.schedules import Schedule
from freqcast.store import saved
from tests.harness import ok, refused
from tests.operations.nightly.test_studies import runs, save, with_economy


def times(cron, start, count, zone="America/New_York"):
    moment, found = datetime.fromisoformat(f"{start}Z"), []
    for _ in range(count):
        found.append(f"{(moment := Schedule(cron=cron, timezone=zone).after(moment)):%d %H:%M}")
    return found


@pytest.mark.parametrize(
    ("cron", "start", "expected"),
    [
        ("30 1 * * *", "2025-11-01T12:00", ["02 05:30", "03 06:30"]),
        ("0 30 1 * * *", "2025-11-01T12:00", ["02 05:30", "03 06:30"]),
        ("*/30 1 * * *", "2025-11-01T12:00", ["02 05:00", "02 05:30", "03 06:00"]),
        ("30 * * * *", "2025-11-02T05:00", ["02 05:30", "02 06:30", "02 07:30"]),
        ("30 2 * * *", "2025-11-01T12:00", ["02 07:30", "03 07:30"]),
        ("30 2 * * *", "2025-03-08T12:00", ["09 07:00", "10 06:30"]),
    ],
)
def test_a_time_of_day_fires_once_on_the_nights_when_the_clocks_change(cron, start, expected):
    assert times(cron, start, len(expected)) == expected


def test_a_line_that_would_run_out_is_refused(api):
    body = {"study": {"target": "y"}, "schedule": {"cron": "0 0 6 * * * 2090"}}
    refused(with_economy(api).put("/v1/studies/s", json=body), "seventh field")
    assert save(api, schedule={"cron": "0 0 6 * * * *"})["due_at"]


def test_a_stored_line_that_has_run_out_or_fails_stops_no_other(any_api, caplog):
    api, past = with_economy(any_api), datetime.now(UTC) - timedelta(days=3)
    lines = {"a_broken": "not a line", "b_run_out": "0 0 6 1 1 * 2021", "c_sound": "0 3 * * *"}
    for name, cron in lines.items():
        save(api, name, schedule={"cron": "0 3 * * *"})
        with api.service.database.write() as connection:
            saved.update(connection, "study", name, cron=cron, due_at=past)
    for _ in range(2):
        listed = scheduler.fire_missed_and_list(api.service)
    assert [len(runs(api, name)) for name in lines] == [0, 1, 1] and ("study", "b_run_out") not in listed
    assert [item["due_at"] is None for item in ok(api.get("/v1/studies"))["items"]] == [False, True, False]
    assert "study a_broken failed" in caplog.text and "b_run_out has run out" in caplog.text
