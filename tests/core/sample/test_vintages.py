from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from freqcast.core.data.arrays import floats
from freqcast.core.data.series import Dataset
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import plan_backtest, run_backtest
from freqcast.core.tasks.forecast import run_forecast
from freqcast.core.tasks.placebo import placebo_figures
from freqcast.errors import InvalidInput
from tests import reference
from tests.core import catalogue
from tests.core.evaluation.plain_intervals import conformal_width
from tests.core.helpers import QUARTERLY, assert_close, economy, quarter, series

DATA = economy(70)
LEVEL = 100 * np.exp(np.cumsum(DATA["y"]) / 100)
STUDY = {"target": "100 * diff(log(gdp))", "vintages": "real_time", "first_origin": quarter(40)}
MODELS = [
    {"name": "ar", "kind": "autoregression", "lags": 1},
    {"name": "w", "kind": "wavelet", "levels": 2, "predictors": ["a"]},
]


def published(position, days=30):
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(int(QUARTERLY.last_day(np.array([position]))[0]) + days)


def gdp_as_of(position):
    """Revised each time, rebased at 50, and starting late at 45."""
    values = LEVEL[: position + 1] * (1 + np.random.default_rng(position).normal(size=position + 1) / 500)
    values[: 12 * (position == 45)] = np.nan
    return values * (2 if position >= 50 else 1)


def with_history(**histories):
    return Dataset({name: history[-1][1] for name, history in histories.items()}, {}, histories, {"b": 2})


GDP = [(published(t), series(gdp_as_of(t))) for t in range(30, 70)]
ON_TIME = [(published(t, 5), series(DATA["a"][: t + 1] + t / 100)) for t in range(35, 70)]


def tested(data=None, **study):
    return run_backtest(plan_backtest(Study(**STUDY | study), data or with_history(gdp=GDP, a=ON_TIME)))


tested.__test__ = False


def growth(position):
    return 100 * np.diff(np.log(gdp_as_of(position)), prepend=np.nan)


def test_each_origin_sees_its_own_vintage_and_a_rebasing_makes_no_jump():
    result = tested(models=MODELS).results[0]
    assert_close(
        floats(result.models[1].forecasts), [reference.regression(growth(t), [], 1, own=1) for t in range(40, 69)]
    )
    expected = [sum(reference.wavelet_bands(growth(t), [DATA["a"][: t + 1]], 1, levels=2)) for t in range(40, 69)]
    assert_close(floats(result.models[2].forecasts), expected)
    assert_close(result.actual, growth(69)[41:])
    assert_close(tested(actuals="first_release").results[0].actual, [growth(t)[-1] for t in range(41, 70)])


def test_weights_and_intervals_go_by_the_origins_own_vintage():
    pool = {"name": "pool", "kind": "combination", "members": ["ar", "w"], "method": "dmspe"}
    _, one, other, pooled = (floats(model.forecasts) for model in tested(models=[*MODELS, pool]).results[0].models)
    errors = np.array([one, other])[:, :15] - growth(55)[41:]
    assert pooled[15] == pytest.approx(np.average([one[15], other[15]], weights=1 / (errors**2).sum(axis=1)))
    study = Study(**STUDY, models=[*MODELS, pool], end=quarter(55), coverage=[0.9])
    (live,), _ = run_forecast(make_plan(study, with_history(gdp=GDP, a=ON_TIME)))
    assert live.models[3].value == pytest.approx(pooled[15])
    width = conformal_width(growth(55)[1:], np.abs(errors[0]), 1, 90)
    assert live.models[1].intervals[0].upper - live.models[1].value == pytest.approx(width)


def test_a_missed_release_is_taken_from_the_next_vintage():
    outcome = tested(with_history(gdp=GDP[:18] + GDP[19:]), models=MODELS[:1])
    found = outcome.results[0].models[1].forecasts
    assert found[8] == pytest.approx(reference.regression(growth(49)[:-1], [], 1, own=1))
    assert outcome.notes == [
        "gdp has no vintage of its own at 1 origin, from 1982Q1 to 1982Q1: "
        "the next vintage stands in, cut off at the origin."
    ]


def test_unrevised_series_with_sparse_vintages_stand_in_but_open_no_later_vintage_of_another():
    sparse = [(published(t), series(DATA["c"][: t + 1])) for t in (30, 69)]
    given = [{"name": "g", "kind": "given", "series": "lag(gdp) + r"}]
    outcome = tested(with_history(gdp=GDP, r=sparse), target="r", unrevised=["r"], models=given)
    assert_close(outcome.results[0].models[1].forecasts, [gdp_as_of(t - 1)[-1] + DATA["c"][t] for t in range(40, 69)])
    given[0]["series"] = "r"
    outcome = tested(with_history(gdp=GDP, r=sparse), unrevised=["r"], models=given)
    assert_close(outcome.results[0].models[1].forecasts, DATA["c"][40:69])


def test_a_predictor_that_was_not_yet_published_is_lagged_or_waited_for():
    data = with_history(gdp=GDP, a=[(time + timedelta(40), values) for time, values in ON_TIME])
    lagged, by_hand = tested(data, models=MODELS), tested(data, models=[MODELS[1] | {"predictors": ["lag(a)"]}])
    assert_close(lagged.results[0].models[2].forecasts, by_hand.results[0].models[1].forecasts)
    assert "a was not yet published at 29 origins" in lagged.notes[0] and "lag" in lagged.notes[0]
    outcome = tested(data, models=MODELS, late_inputs="wait")
    assert set(outcome.results[0].models[2].forecasts) == {None} and None not in outcome.results[0].models[1].forecasts
    assert "a was not yet published" in outcome.notes[0]
    assert "a was not yet published there" in outcome.results[0].models[2].error


def test_a_series_without_an_old_enough_vintage():
    data = with_history(gdp=GDP, a=ON_TIME[-1:])
    with pytest.raises(InvalidInput, match=r"series a has no vintage as old as the origin 1980Q1.*`unrevised`"):
        tested(data, models=MODELS)
    assert tested(data, models=MODELS, unrevised=["A"]).results[0].models[2].error is None
    with pytest.raises(InvalidInput, match="series gdp has no vintage as old as the origin 1977Q2"):
        tested(with_history(gdp=GDP), first_origin=quarter(29))
    assert tested(with_history(gdp=GDP), first_origin=None).results[0].origins[0] == quarter(30)


def test_an_unrevised_target_is_known_when_its_period_ends():
    data = with_history(gdp=GDP, r=[(published(200), series(DATA["c"]))])
    given = [{"name": "g", "kind": "given", "series": "lag(gdp)"}]
    found = tested(data, target="r", unrevised=["r"], models=given).results[0].models[1].forecasts
    assert_close(found, [gdp_as_of(t - 1)[-1] for t in range(40, 69)])


def test_a_live_forecast_uses_the_newest_revision():
    revised = [*GDP, (published(69, 60), series(LEVEL))]
    last = [{"name": "last", "kind": "moving_average", "periods": 1}]
    live, dated = (
        run_forecast(make_plan(Study(**STUDY, models=last, end=end), with_history(gdp=revised)))[0][0]
        for end in (None, quarter(69))
    )
    assert (live.models[1].value, dated.models[1].value) == pytest.approx((DATA["y"][-1], growth(69)[-1]))


@pytest.mark.parametrize("options", [{"horizons": [2]}, catalogue.INVESTING])
def test_every_model_on_vintages_that_never_revise_equals_the_plain_backtest(options):
    def known(values, position):
        return values.part(slice(int(np.sum(values.calendar.within(QUARTERLY, values.periods) <= position))))

    columns = catalogue.data(0)
    history = {name: [(published(t), known(values, t)) for t in range(80, 96)] for name, values in columns.items()}
    study = catalogue.STUDY | options | {"first_origin": quarter(86)}
    plans = [
        plan_backtest(Study(**study, vintages=vintages), with_history(**history))
        for vintages in ("latest", "real_time")
    ]
    for plain, real in zip(
        *(run_backtest(plan, coefficient_paths=True).results[0].models for plan in plans), strict=True
    ):
        assert_close(real.forecasts, plain.forecasts, 1e-6)
        assert [len(path.values) for path in real.coefficient_paths] == [
            len(path.values) for path in plain.coefficient_paths
        ]
        assert real.metrics.cer_gain == pytest.approx(plain.metrics.cer_gain)
    assert_close(*(placebo_figures(plan, 0, range(1)) for plan in plans), 1e-5)
