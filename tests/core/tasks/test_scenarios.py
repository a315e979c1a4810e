"""`implied` and `assume`."""

import numpy as np
import pytest

from freqcast.core.expressions.evaluate import Expression
from freqcast.core.expressions.inverse import Continuation
from freqcast.core.expressions.syntax import parse
from freqcast.errors import InvalidInput
from tests.core.helpers import assert_close, backtest, dataset, fit, noise, quarter, series
from tests.core.nowcasts import monthly_economy, nowcast, nowcasts, plan_for, ragged

LEVEL = {"x": series(100 * np.exp(np.cumsum(0.01 + noise(80) / 100)))}
STRUCTURAL, AUTO = {"kind": "structural"}, {"kind": "auto"}
X = LEVEL["x"].values


def of_level(target, **study):
    return nowcasts(LEVEL, STRUCTURAL, target=target, predictors=[], **study)


def test_what_is_implied_equals_the_sample_paths_turned_back():
    study = {"horizons": [1, 2, 3, 4, 5], "sample_paths": 10_000, "quantiles": [0.3]}
    found = of_level("400 * diff(log(x))", implied=["x", "100 * (x / lag(x, 4) - 1)"], **study)
    levels = X[-1] * np.exp(np.cumsum([own.sample_paths for own in found], axis=0) / 400)
    earlier = np.vstack([np.repeat(X[-4:, None], 10_000, axis=1), levels[:1]])
    for place, paths in enumerate((levels, 100 * (levels / earlier - 1))):
        for own, drawn in zip(found, paths, strict=True):
            implied = own.implied[place]
            numbers = [
                implied.value,
                implied.intervals[1].lower,
                implied.intervals[1].upper,
                implied.quantiles[0].value,
            ]
            assert numbers == pytest.approx([drawn.mean(), *np.quantile(drawn, [0.05, 0.95, 0.3])], abs=drawn.std() / 8)


@pytest.mark.parametrize(
    "target",
    [
        "x",
        "log(x)",
        "100 * (x / lag(x, 4) - 1)",
        "100 * ((x / lag(x)) ^ 4 - 1)",
        "diff(diff(log(x)))",
        "mean(diff(x), 3)",
        "5 - sqrt(x)",
        "sum(1 / x, 2)",
    ],
)
def test_a_target_is_turned_back_exactly(target):
    whole, known = Expression(parse(target), dataset(**LEVEL)).series(), dataset(x=X[:70])
    continuation = Continuation(Expression(parse(target), known), known, 69)
    continuation.follow(whole.values[-10:, None])
    assert_close(continuation.values_of(parse("x"), 1)[:, 0], X[70:])
    assert_close(continuation.values_of(parse("std(diff(x), 3)"), 1)[-1], [np.diff(X)[-3:].std(ddof=1)])


def test_a_horizon_implies_the_same_with_or_without_those_before_it():
    (lone,), every = (of_level("diff(x)", horizons=own, implied=["x"]) for own in ([3], [1, 2, 3]))
    assert lone.implied == every[-1].implied


@pytest.mark.parametrize(
    ("target", "implied", "words"),
    [
        ("abs(diff(x))", "x", "cannot be turned back"),
        ("x > 100", "x", "cannot be turned back"),
        ("x * x", "x", "cannot be turned back"),
        ("diff(x) ^ 2", "x", "cannot be turned back"),
        ("diff(x)", "other", "not in the target's own series"),
        ("diff(x)", "zscore(x)", "re-estimated"),
    ],
)
def test_what_cannot_be_implied(target, implied, words):
    with pytest.raises(InvalidInput, match=words):
        plan_for(LEVEL | {"other": LEVEL["x"]}, STRUCTURAL, target=target, predictors=[], implied=[implied])


OIL = 50 * np.exp(np.cumsum(noise(100, 1)) / 10)
PRICES = {"oil": series(OIL), "y": series(2 + 5 * np.diff(np.log(OIL), prepend=np.log(50)) + noise(100, 2) / 10)}
ON_OIL = {"target": "y", "predictors": ["diff(log(oil))"], "horizons": [1, 2]}


def assumed(values, first=100, name="oil"):
    observations = [{"period": quarter(first + k), "value": value} for k, value in enumerate(values)]
    return [{"series": name, "observations": observations}]


@pytest.mark.parametrize("kind", ["auto", "structural", "bridge", "dynamic_factor"])
def test_an_assumed_rise_has_the_effect_that_rises_have_had(kind):
    model = {"kind": kind}
    flat, dear = (
        [own.value for own in nowcasts(PRICES, model, assume=assumed([factor * OIL[-1]] * 2), **ON_OIL)]
        for factor in (1, 1.2)
    )
    assert np.subtract(dear, flat) == pytest.approx([5 * np.log(1.2), 0], abs=0.15)


def test_an_assumed_month_counts_as_if_it_had_come():
    whole, model = monthly_economy(), {"kind": "bridge"}
    assume = [{"series": "jobs", "observations": [{"period": "1982-08", "value": whole["jobs"].values[151]}]}]
    before, after = ragged(whole, 50, jobs=1), ragged(whole, 50, jobs=2)
    assert nowcast(before, model, assume=assume) == pytest.approx(nowcast(after, model)) != nowcast(before, model)


@pytest.mark.parametrize(
    ("model", "assume", "words"),
    [
        ({"kind": "regression"}, assumed([60, 60]), "No model reads the future of oil"),
        (AUTO, assumed([60]), "reaches only 1995Q1"),
        (AUTO, assumed([60] * 4, 98), "is known up to 1994Q4"),
        (AUTO, assumed([2, 2], name="y"), "sets the target itself"),
        (AUTO, assumed([60, 60], name="oill"), "did you mean 'oil'"),
        (AUTO, assumed([60, 60]) * 2, "assumed twice"),
    ],
)
def test_bad_assumptions(model, assume, words):
    with pytest.raises(InvalidInput, match=words):
        plan_for(PRICES, model, assume=assume, **ON_OIL)


def test_they_are_for_forecasts():
    for task, field in (
        (backtest, {"assume": assumed([60, 60])}),
        (fit, {"assume": assumed([60, 60])}),
        (backtest, {"implied": ["y"]}),
    ):
        with pytest.raises(InvalidInput, match=f"`{next(iter(field))}`"):
            task(PRICES, **ON_OIL, **field)
