"""Writes with distinct dates read the same at every time, in whatever order they arrive."""

from datetime import UTC, datetime, timedelta
from itertools import count

import numpy as np
import pytest
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st

from freqcast.core.data.series import Series
from freqcast.operations.data import inputs
from freqcast.operations.data.revisions import Write, apply_vintages, apply_writes
from freqcast.store import series as store
from freqcast.store.tables import confirmations, revisions
from tests.core.helpers import QUARTERLY, noise
from tests.harness import ok
from tests.operations.data.test_series import patch
from tests.operations.nightly.test_studies import runs, save

START, NAMES = datetime(2020, 1, 1, tzinfo=UTC), (f"x{k}" for k in count())
# Few periods and few values, so that writes often repeat each other.
OBSERVATIONS = st.dictionaries(st.integers(0, 3), st.sampled_from([1.0, 2.0, np.nan]), min_size=1)
WRITES = st.lists(
    st.tuples(st.sampled_from(["put", "patch", "patch", "vintage"]), OBSERVATIONS), min_size=2, max_size=7
)


def write(connection, name, day, how, observations):
    periods, values = np.array(sorted(observations.items())).T
    periods, known_at = periods.astype(np.int64), START + timedelta(days=day)
    if how == "vintage":
        apply_vintages(connection, name, [(known_at, Series.of(QUARTERLY, periods, values))])
    else:
        apply_writes(connection, [Write(name, QUARTERLY, periods, values, known_at, how == "put")])


def read(loaded, name):
    periods, values = loaded.dataset().series[name].observed()
    return dict(zip(periods.tolist(), values.tolist(), strict=True))


def test_any_order_reads_as_the_order_of_dates(any_api):
    @settings(max_examples=250 if any_api.service.database.is_sqlite else 40)
    @given(writes=WRITES, padding=st.sampled_from([0, 150]), data=st.data())
    def check(writes, padding, data):
        """With padding, revisions are stored as changes."""
        name, state, expected, pinned = next(NAMES), {}, [], []
        rest = dict.fromkeys(range(10, 10 + padding), 7.0)
        writes = [(how, own if how == "patch" else own | rest) for how, own in writes]
        for how, observations in writes:
            state = (state if how == "patch" else {}) | observations
            expected.append({period: value for period, value in state.items() if not np.isnan(value)})
        with any_api.service.database.write() as connection:
            for day in data.draw(st.permutations(range(len(writes)))):
                write(connection, name, day, *writes[day])
                loaded = inputs.load(connection, {name: ""}, None)
                pinned.append((loaded.pins(), read(loaded, name)))
            moments = [START + timedelta(days=day, hours=1) for day in range(len(writes))]
            assert [read(inputs.load(connection, {name: ""}, moment), name) for moment in moments] == expected
            assert pinned[-1][1] == expected[-1]
            assert all(read(inputs.reload(connection, pins, False), name) == values for pins, values in pinned)
            connection.rollback()

    check()


def test_a_late_correction_reaches_the_current_values(any_api):
    any_api.upload("x", [1], known_at="2020-04-01")
    ok(patch(any_api, "x", {"1990Q2": 2}, known_at="2020-07-01"))
    ok(patch(any_api, "x", {"1990Q1": 1.5}, known_at="2020-05-01"))
    assert any_api.values("x") == {"1990Q1": 1.5, "1990Q2": 2}


@pytest.mark.parametrize("fields", [{"known_at": "2020-07-01"}, {}])
def test_an_unchanged_write_is_remembered_but_shows_nothing(api, fields):
    api.upload("y", range(20), known_at="2020-04-01")
    save(api, study={"target": "y"}, on_update=True)
    for _ in range(3):
        assert not api.upload("y", range(20), **fields)["changed"]
    assert runs(api) == [] and len(ok(api.get("/v1/series/y/revisions"))["items"]) == 1
    with api.service.database.read() as connection:
        assert connection.scalar(sa.select(sa.func.count()).select_from(confirmations)) == 1
    api.upload("y", range(1, 21), known_at="2020-05-01")
    assert (api.values("y", as_of="2020-06-01")["1990Q1"], api.values("y")["1990Q1"]) == (1, 0)


def test_of_two_writes_with_one_date_the_later_wins_and_both_are_kept(api):
    api.upload("x", [1, 1, 1], known_at="2020-01-01")
    ok(patch(api, "x", {"1990Q1": 1, "1990Q2": 5}, known_at="2020-03-01"))
    ok(patch(api, "x", {"1990Q2": 6}, known_at="2020-03-01"))
    ok(patch(api, "x", {"1990Q1": 2, "1990Q2": 2, "1990Q3": 2}, known_at="2020-02-01"))
    assert list(api.values("x").values()) == [1, 6, 2]


def test_revisions_are_stored_as_changes_and_keep_every_bit(any_api):
    values, states = np.append(noise(2000), [-0.0, 0.0]), []
    with any_api.service.database.write() as connection:
        for day in range(70):
            values = np.append(values, noise(1, day))
            values[[2000, 2001, -3]] = -values[2000], -values[2001], np.nan if day % 9 == 0 else day
            values *= 2 if day == 40 else 1
            states.append(Series.of(QUARTERLY, np.arange(len(values)), values.copy()))
            write(connection, "x", day, "put", dict(enumerate(values)))
        history = inputs.reload(connection, inputs.pin(connection, {"x": ""}, None, True), True).dataset().history["x"]
        assert all(found.same_as(state) for (_, found), state in zip(history, states, strict=True))
        for day in (0, 31, 41, 63, 69):
            loaded = inputs.load(connection, {"x": ""}, START + timedelta(days=day))
            assert loaded.dataset().series["x"].same_as(states[day])
        assert connection.scalar(sa.select(sa.func.count()).where(revisions.c.base.is_(None))) <= 5
        assert store.total_values(connection, ["x"], all_revisions=True) < 6 * len(values)


def test_a_long_history_is_pinned_by_its_ends(api, monkeypatch):
    monkeypatch.setattr(inputs, "_MOST_LISTED", 5)
    for length in (*range(12, 22), 11):
        api.upload("y", noise(30)[:length] + length, known_at=f"{1990 + length // 4}-{1 + 3 * (length % 4):02d}-20")
    study = {"target": "y", "vintages": "real_time", "models": [{"name": "naive", "kind": "naive"}], "horizons": [1, 2]}
    first, queued = api.backtest(study), api.submit(study)
    before = ok(api.post("/v1/forecasts", json=study), 201)
    api.upload("y", range(15), known_at="1993-10-01")
    assert api.finished(queued)["results"] == first["results"] != api.backtest(study)["results"]
    assert first["inputs"] == [{"series": "y", "revision": number, "with_earlier": True} for number in (11, 10)]
    assert ok(api.post("/v1/news", json={"before": before["id"], "after": before["id"]}))["results"]
