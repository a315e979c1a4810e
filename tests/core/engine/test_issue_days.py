"""Nothing that was published after the issue day moves a forecast."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from freqcast.core.data.series import Dataset
from freqcast.core.sample.issue_days import IssueDays
from freqcast.errors import InvalidInput
from tests.core.engine.test_truncation import assert_same, cheap, live, tested
from tests.core.engine.worlds import ends, truncated, with_other_rows, world
from tests.core.helpers import dataset
from tests.core.nowcasts import monthly_economy, nowcast, plan_for, ragged

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LAGS = {"y": 2, "a": 1, "b": 9, "c": 40, "d": 1, "m": 12}
WHOLE, BRIDGE = monthly_economy(), {"kind": "bridge"}


def published(columns, hour, cut=truncated):
    return {name: cut({name: own}, hour - 24 * LAGS[name])[name] for name, own in columns.items()}


def setting(target, seed, day):
    """The world, its study with the lags, and the end of each of the last origins' issue day."""
    made = world(target, seed, untidy=False)
    y = made.columns["y"]
    labels, hours = y.calendar.labels(y.periods), ends(y)
    lags = [{"series": name, "days": LAGS[name]} for name in made.columns]
    study = cheap(made.study, seed) | {"issue_day": day, "release_lags": lags, "first_origin": labels[-7], "holdout": 2}
    return made.columns, study, dict(zip(labels[-7:-1], hours[-6:] + 24 * day, strict=True))


def moves(columns, study, hours, seed):
    plan, by_origin = tested(dataset(**columns), study)
    label = list(hours)[2]
    assert_same(plan, live(plan, dataset(**published(columns, hours[label])), label)[1], by_origin[label], label)
    other = published(columns, hours[label], lambda own, hour: with_other_rows(own, hour, seed))
    assert_same(plan, live(plan, dataset(**other), label)[1], by_origin[label], label)


@pytest.mark.parametrize(
    ("seed", "target", "day"), [(0, "quarterly", -50), (1, "monthly", 1), (2, "weekly 2", -3), (3, "annual", -200)]
)
def test_with_release_lags(seed, target, day):
    moves(*setting(target, seed, day), seed)


def test_a_day_too_many_is_caught(monkeypatch):
    plain = IssueDays._series

    def a_day_later(days, name, position):
        days.hours += 24
        found = plain(days, name, position)
        days.hours -= 24
        return found

    monkeypatch.setattr(IssueDays, "_series", a_day_later)
    columns, study, hours = setting("weekly 2", 0, -1)
    with pytest.raises(AssertionError, match="fast_bridge"):
        moves(columns, study | {"models": [m for m in study["models"] if m["name"] == "fast_bridge"]}, hours, 0)


@pytest.mark.parametrize("day", [-50, 1])
def test_with_vintages(day):
    """Every ten days, each series is revised throughout."""
    (columns, study, hours), rng = setting("quarterly", 4, day), np.random.default_rng(0)
    history, last = {name: [] for name in columns}, max(hours.values())
    for hour in range(last - 24 * 1200, last + 24 * 100, 240):
        for name, own in published(columns, hour).items():
            revised = own.with_values(own.values + rng.normal(size=len(own)) / 50)
            history[name].append((EPOCH + timedelta(hours=int(hour) - 1), revised))

    def as_of(hour):
        known = {name: [v for v in own if v[0] < EPOCH + timedelta(hours=int(hour))] for name, own in history.items()}
        return Dataset({name: own[-1][1] for name, own in known.items()}, {}, known, {"b": 2})

    plan, by_origin = tested(as_of(last + 24 * 200), study | {"vintages": "real_time", "release_lags": []})
    label = list(hours)[2]
    assert_same(plan, live(plan, as_of(hours[label]), label)[1], by_origin[label], label)


def lags(**days):
    return [{"series": name, "days": own} for name, own in days.items()]


@pytest.mark.parametrize(
    ("day", "months"), [(-57, {}), (-56, {"jobs": 1, "mood": 1}), (-45, {"jobs": 1, "output": 1, "mood": 1})]
)
def test_a_value_counts_from_the_day_of_its_release(day, months):
    """1985Q2 ends on 30 June. April's jobs come out on 5 May, which is day -56."""
    found = nowcast(WHOLE, BRIDGE, end="1985Q1", issue_day=day, release_lags=lags(gdp=28, jobs=5, output=16, mood=5))
    assert found == pytest.approx(nowcast(ragged(WHOLE, 61, **months), BRIDGE))


def test_a_target_that_is_not_out_is_forecast_from_the_period_before():
    study = {"end": "1985Q1", "issue_day": -50, "release_lags": lags(gdp=60, jobs=5, output=5, mood=5)}
    expected = nowcast(ragged(WHOLE, 60, jobs=4, output=4, mood=4), BRIDGE, horizons=[2])
    assert nowcast(WHOLE, BRIDGE, **study) == pytest.approx(expected)
    assert any("not yet out" in note for note in plan_for(WHOLE, BRIDGE, **study).notes)


def test_release_lags_alone_issue_each_forecast_when_its_origin_comes_out():
    found = nowcast(WHOLE, BRIDGE, end="1985Q1", release_lags=lags(gdp=36, jobs=5, output=16, mood=45))
    assert found == pytest.approx(nowcast(ragged(WHOLE, 61, jobs=1, mood=-1), BRIDGE))


def test_a_series_without_a_lag_is_named_and_a_stray_lag_refused():
    notes = plan_for(WHOLE, BRIDGE, end="1985Q1", issue_day=0, release_lags=lags(gdp=28, jobs=5)).notes
    assert any("mood, output are taken to be out" in note for note in notes)
    with pytest.raises(InvalidInput, match="did you mean 'jobs'"):
        plan_for(WHOLE, BRIDGE, release_lags=lags(job=5))
