"""Delete or alter all that an origin did not know, rows and days too, and no forecast from that origin moves."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest

from freqcast.core.data.arrays import floats
from freqcast.core.data.series import Dataset
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import MODEL_KINDS, Study
from freqcast.core.expressions.operators import OPERATORS
from freqcast.core.expressions.signatures import FUNCTIONS
from freqcast.core.expressions.syntax import parse
from freqcast.core.tasks.backtest import plan_backtest, run_backtest
from freqcast.core.tasks.forecast import run_forecast
from tests.core.engine import worlds
from tests.core.engine.worlds import ends, truncated, with_other_rows, world
from tests.core.helpers import dataset


def tested(data, study):
    """The resolved study, and by origin each model's forecast."""
    plan = plan_backtest(Study(**study), data)
    (result,) = run_backtest(plan).results
    values = np.array([floats(model.forecasts) for model in result.models])
    return plan, dict(zip(result.origins, values.T, strict=True))


tested.__test__ = False


def assert_same(plan, found, expected, where):
    names = np.array(list(plan.graph.nodes))
    assert np.isfinite(expected).mean() > 2 / 3, (where, names[~np.isfinite(expected)])
    moved = ~np.isclose(found, expected, rtol=1e-7, atol=1e-7, equal_nan=True)
    assert not moved.sum(), (where, names[moved], found[moved], expected[moved])


def live(plan, data, end):
    (result,), _ = run_forecast(make_plan(plan.study.model_copy(update={"end": end}), data))
    return result.origin, floats([model.value for model in result.models])


def origins_to_try(plan, by_origin, seed, count):
    """Some at which an input is late, and some others."""
    rng, usable = (
        np.random.default_rng(seed),
        [label for label, values in by_origin.items() if np.isfinite(values).any()],
    )
    late = {plan.sample.label(origin) for origins in plan.timing.reruns.values() for origin in origins}
    late |= {plan.sample.label(v.origins[0]) for v in plan.timing.vintages if v.lags}
    groups = [label for label in usable if label in late], [label for label in usable if label not in late]
    assert groups[0]
    return [str(label) for group in groups for label in rng.permutation(group)[:count]]


def hour_of(columns, label):
    target = columns["y"]
    return ends(target)[target.calendar.labels(target.periods).index(label)]


def cheap(study, seed):
    """Each world runs the kinds that read data in their own way, and a third of the rest."""
    always = ("words", "benchmark", "ar", "bands", "recent", "dmspe", "mean")
    models = [
        m for k, m in enumerate(study["models"]) if m["name"] in always or m["kind"] == "midas" or k % 3 == seed % 3
    ]
    return study | {"models": models}


@pytest.mark.parametrize(("seed", "target"), list(enumerate(worlds.TARGETS)))
def test_a_forecast_on_truncated_data_equals_the_backtest(seed, target):
    made = world(target, seed)
    study = cheap(made.study, seed) | {"horizons": [1 + seed % 2], "window": [None, 44][seed % 5 == 4]}
    plan, by_origin = tested(dataset(**made.columns), study)
    for index, label in enumerate(origins_to_try(plan, by_origin, seed, 2)):
        hour = hour_of(made.columns, label)
        origin, values = live(plan, dataset(**truncated(made.columns, hour)), [None, label][index % 2])
        assert origin == label
        assert_same(plan, values, by_origin[label], label)
        assert_same(
            plan, live(plan, dataset(**with_other_rows(made.columns, hour, seed)), label)[1], by_origin[label], label
        )


@pytest.mark.parametrize(("seed", "target"), list(enumerate(["quarterly", "weekly 2", "daily"], 1)))
def test_other_later_rows_move_no_forecast_of_a_backtest(seed, target):
    made = world(target, seed + 20)
    study = cheap(made.study, seed)
    plan, by_origin = tested(dataset(**made.columns), study)
    label = list(by_origin)[8]
    _, other = tested(dataset(**with_other_rows(made.columns, hour_of(made.columns, label), seed)), study)
    for origin in list(by_origin)[:9]:
        if np.isfinite(by_origin[origin]).any():
            assert_same(plan, other[origin], by_origin[origin], origin)
    assert not np.allclose(list(other.values())[-1], list(by_origin.values())[-1])


@pytest.mark.parametrize(("seed", "target"), list(enumerate(["quarterly", "monthly", "weekly 0"])))
def test_later_vintages_move_no_forecast(seed, target):
    """Each vintage revises all values. The target comes out a day after its period, and `c` a period later."""
    made, rng, epoch = world(target, seed + 40), np.random.default_rng(seed), datetime(1970, 1, 1, tzinfo=UTC)
    hours, history = ends(made.columns["y"]), {name: [] for name in made.columns}
    for before, hour in pairwise(hours[49:]):
        for name, series in made.columns.items():
            known = truncated({name: series}, before if name == "c" else hour)[name]
            revised = known.with_values(known.values + rng.normal(size=len(known)) / 50)
            history[name].append((epoch + timedelta(hours=int(hour) + 24), revised))

    def as_of(hour):
        moment = epoch + timedelta(hours=int(hour) + 24)
        known = {name: [item for item in items if item[0] <= moment] for name, items in history.items()}
        return Dataset({name: items[-1][1] for name, items in known.items()}, {}, known, {"b": 2})

    plan, by_origin = tested(as_of(hours[-1]), cheap(made.study, seed) | {"vintages": "real_time"})
    for label in origins_to_try(plan, by_origin, seed, 2):
        origin, values = live(plan, as_of(hour_of(made.columns, label)), None)
        assert origin == label
        assert_same(plan, values, by_origin[label], label)


@pytest.mark.parametrize("target", ["quarterly", "monthly", "weekly 2"])
@pytest.mark.parametrize("predictor", ["d", "diff(weekdays(d))", "lag(d)", "zscore(d)"])
def test_a_nowcast_on_data_truncated_at_its_cut_off_equals_the_backtest(target, predictor):
    made, steps = world(target, 7), 2 if target.startswith("weekly") else 10
    model = {"name": "m", "kind": "midas", "predictor": predictor, "lag_counts": [4], "steps_before_end": steps}
    plan, by_origin = tested(dataset(**made.columns), made.study | {"models": [model], "predictors": []})
    labels, hours, compared = made.columns["y"].calendar.labels(made.columns["y"].periods), ends(made.columns["y"]), 0
    for label, expected in by_origin.items():
        if np.isfinite(expected).all():
            place = labels.index(label)
            cut_off = 24 * np.busday_offset(np.datetime64(int(hours[place + 1] // 24), "D"), -steps, "forward").astype(
                int
            )
            known = truncated(made.columns, hours[place]) | truncated({"d": made.columns["d"]}, cut_off)
            assert_same(plan, live(plan, dataset(**known), None)[1], expected, label)
            compared += 1
    assert compared > 14


def test_the_worlds_hold_every_kind_and_word():
    def words(node):
        return {node.word}.union(*map(words, node.inputs))

    studies = [cheap(world(target, 0).study, seed) for seed, target in enumerate(worlds.TARGETS)]
    assert {model["kind"] for study in studies for model in study["models"]} == set(MODEL_KINDS)
    used = set().union(*(words(parse(text)) for study in studies for text in study["models"][0]["predictors"]))
    assert used >= {*FUNCTIONS, *OPERATORS}
