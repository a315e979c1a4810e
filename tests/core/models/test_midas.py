import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import curve_fit

from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import plan_backtest
from freqcast.core.tasks.fit import forecast_from_fit
from freqcast.core.tasks.placebo import placebo_figures
from freqcast.errors import InvalidInput
from tests import reference
from tests.core.helpers import assert_close, dataset, dated, equations, fit, forecast, forecasts, quarter, series

RNG = np.random.default_rng(0)
MONTHS = RNG.normal(size=252)  # from 1969-01
GDP = MONTHS[12:].reshape(80, 3) @ [0.6, 0.4, 0.2] + 0.3 * RNG.normal(size=80)


def monthly(count=252):
    return series(MONTHS[:count], "monthly", start=-12)


def midas(**fields):
    return {"kind": "midas", "predictor": "x", **fields}


def plain_rows(target, fine, horizon, steps, count, weekdays):
    """For each period, its own lag and the predictor's lags, found by date with pandas."""
    rows = []
    for position in range(horizon, len(target)):
        end = target.index[position - (horizon if steps is None else 0)].end_time
        # Weekdays are counted back by the calendar, holidays included.
        grid = pd.bdate_range(fine.index[0], end) if weekdays else fine[:end].index
        known = fine[: grid[-1 - (steps or 0)]].to_numpy()
        rows.append([target.iloc[position - horizon], *known[::-1][:count]])
    return np.array(rows)


@pytest.mark.parametrize(
    ("coarse", "fine", "horizon", "steps"),
    [
        ("M", "W-FRI", 1, 0),
        ("M", "W-FRI", 1, 2),
        ("M", "W-TUE", 2, None),
        ("Q", "B", 1, 30),
        ("Q", "MS", 2, 4),
        ("Y", "D", 1, None),
    ],
)
@pytest.mark.parametrize("shape", ["flat", "unrestricted"])
def test_observations_line_up_by_date(coarse, fine, horizon, steps, shape):
    periods = pd.period_range("1975", periods=40, freq=coarse)
    days = pd.date_range("1973", periods[-1].end_time + pd.Timedelta(days=40), freq=fine)
    target, x = pd.Series(RNG.normal(size=40), periods), pd.Series(RNG.normal(size=len(days)), days)
    if fine == "B":
        x = x.drop(x.index[::23])
    columns = {"y": dated({str(p): v for p, v in target.items()}), "x": dated({str(d.date()): v for d, v in x.items()})}
    model = midas(shape=shape, lag_counts=[6], steps_before_end=steps)
    found = forecasts(
        columns, model, horizons=[horizon], start=str(periods[0]), first_origin=str(periods[25]), window=20
    )
    rows = plain_rows(target, x, horizon, steps, 6, fine == "B")
    z = sm.add_constant(np.column_stack([rows[:, 0], rows[:, 1:].sum(axis=1)]) if shape == "flat" else rows)
    y = target.to_numpy()[horizon:]
    expected = [
        sm.OLS(y[: t + 1 - horizon][-20:], z[: t + 1 - horizon][-20:]).fit().predict(z[t])[0]
        for t in range(25, 40 - horizon)
    ]
    assert_close(found, expected)


def test_a_live_nowcast_uses_what_has_arrived():
    def live(months, **study):
        model = {"name": "m", **midas(shape="unrestricted", **study.pop("model", {}))}
        return forecast({"y": GDP[:78], "x": monthly(months)}, models=[model], **study)

    june, august, september, november = (live(count) for count in (246, 248, 249, 251))
    assert (august.origin, august.period) == ("1989Q2", "1989Q3")
    assert [f.models[1].data_through for f in (june, august, september, november)] == [
        "1989-06",
        "1989-08",
        "1989-09",
        "1989-09",
    ]
    values = [f.models[1].value for f in (june, august, september, november)]
    assert len(set(values)) == 3
    assert live(251, model={"steps_before_end": 1}).models[1].value == values[1]
    assert live(251, end="1989Q2").models[1].value == values[0]
    assert live(245, late_inputs="wait").origin == "1989Q1"
    late = live(245)
    assert (late.origin, late.models[1].data_through) == ("1989Q2", "1989-05")
    assert late.models[1].value == pytest.approx(live(245, model={"predictor": "lag(x)"}).models[1].value)
    waiting = live(247, model={"steps_before_end": 1}).models[1]
    assert waiting.value is None and "through 1989-08, but that has not arrived beyond 1989-07" in waiting.error


def test_a_stored_fit_keeps_the_offset_that_it_was_estimated_at():
    study = {"models": [{"name": "m", **midas(lag_counts=[2, 3])}], "first_origin": quarter(30)}
    stored = fit({"y": GDP[:70], "x": monthly(224)}, **study)
    plan = make_plan(Study(target="y", **study), dataset(y=GDP[:78], x=monthly()))
    model = forecast_from_fit(plan, stored.state, stored.results)[0].models[1]
    intercept, slope, own = (c.value for c in stored.results[0].models[1].equations[0].coefficients)
    assert (model.name, model.data_through) == ("m[2]", "1989-08")
    assert model.value == pytest.approx(intercept + slope * MONTHS[246:248].sum() + own * GDP[77])


@pytest.mark.parametrize("penalties", [None, [0.01, 3.0]])
def test_the_spline_equals_the_papers_equations(penalties):
    model = midas(shape="spline", lag_counts=[10], steps_before_end=0, penalties=penalties)
    lags, matrices = np.array([MONTHS[3 * s + 14 :: -1][:11] for s in range(1, 80)]), reference.spline_matrices(10)

    def plain(origin):
        return reference.spline(
            GDP[1 : origin + 1], GDP[: origin + 1], lags[: origin + 1], matrices, penalties or 10.0 ** np.arange(2, 8)
        )

    columns, study = {"y": GDP, "x": monthly()}, {"first_origin": quarter(50)}
    assert_close(forecasts(columns, model, **study), [plain(origin)[0] for origin in range(50, 79)], 1e-7)
    (equation,), (_, penalty, curve, errors) = equations(columns, model, end=quarter(70), **study), plain(70)
    assert equation.penalty == penalty
    assert_close([[w.value, w.std_error] for w in equation.lag_weights], np.transpose([curve, errors]), 1e-7)


def almon(first, second):
    weights = np.exp(first * np.arange(12) + second * np.arange(12) ** 2)
    return weights / weights.sum()


def beta(a, b):
    place = np.arange(1, 13) / 13
    weights = place ** (a - 1) * (1 - place) ** (b - 1)
    return weights / weights.sum()


@pytest.mark.parametrize(
    ("shape", "truth"), [(almon, (0.6, -0.1)), (almon, (-0.4, 0.01)), (beta, (2.5, 5)), (beta, (1, 6))]
)
def test_shapes_recover_known_weights_and_equal_scipy(shape, truth):
    rng = np.random.default_rng(1)
    x = rng.normal(size=1212)
    lags = np.array([x[3 * s + 14 :: -1][:12] for s in range(400)])
    y = 1 + 2 * lags @ shape(*truth) + 0.1 * rng.normal(size=400)
    model = midas(shape=shape.__name__, lag_counts=[12], steps_before_end=0)
    (equation,) = equations({"y": y, "x": series(x, "monthly", start=-12)}, model, first_origin=quarter(398))
    assert [w.value for w in equation.lag_weights] == pytest.approx(2 * shape(*truth), abs=0.02)
    values, covariance = curve_fit(
        lambda _, c, r, s, *p: c + r * y[:-1] + s * lags[1:] @ shape(*p), None, y[1:], [1, 0, 2, *truth]
    )
    assert_close(
        [[c.value, c.std_error] for c in equation.coefficients],
        np.transpose([values, np.diag(covariance) ** 0.5]),
        1e-4,
    )


@pytest.mark.parametrize("shape", ["flat", "spline", "almon", "beta", "unrestricted"])
def test_constants_do_no_harm(shape):
    study = {"first_origin": quarter(60), "start": quarter(5)}
    assert_close(forecasts({"y": np.full(80, 0.7), "x": monthly()}, midas(shape=shape), **study), 0.7)
    found = forecasts({"y": GDP, "x": monthly()}, midas(shape=shape, predictor="0 * x + 0.1"), **study)
    assert_close(found, forecasts({"y": GDP}, {"kind": "autoregression", "lags": 1}, **study))


def test_a_placebo_replaces_the_fine_predictor():
    plan = plan_backtest(
        Study(target="y", models=[{"name": "m", **midas(steps_before_end=0)}]), dataset(y=GDP, x=monthly())
    )
    assert (placebo_figures(plan, 0, range(5))[:, 0, 1, 0] > 0.7).all()


@pytest.mark.parametrize(
    ("x", "fields", "words"),
    [
        (monthly(), {"steps_before_end": 4}, "reaches before the origin.*at most 3"),
        (series(np.where(abs(np.arange(7300) - 3000) < 99, np.nan, 1), "daily"), {}, "no observation in 1978Q1"),
        (series(GDP), {}, "higher frequency"),
        (series(np.where(np.arange(240) == 100, np.nan, 1), "monthly"), {}, "gap at 1978-05"),
        (monthly(), {"predictor": "log(x)"}, "undefined at 1970"),
        (series([1, 2], "monthly", start=900), {}, "no values in the sample"),
    ],
)
def test_refusals(x, fields, words):
    with pytest.raises(InvalidInput, match=words):
        forecasts({"y": GDP, "x": x}, midas(**fields), gaps="refuse")
