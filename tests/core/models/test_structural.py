"""What `structural` reads from dates and from inputs known ahead, and `auto` with it."""

from dataclasses import replace

import holidays
import numpy as np
import pandas as pd
import pytest

import freqcast
from freqcast.core.data.arrays import floats
from freqcast.core.data.periods import Calendar
from freqcast.core.data.series import Series
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.estimation.structural.seasonal_jumps import seasonal_jumps
from freqcast.core.tasks.fit import forecast_from_fit, run_fit
from freqcast.core.tasks.forecast import run_forecast
from freqcast.errors import InvalidInput
from tests.core.helpers import assert_close, backtest, dataset, noise, series

both = pytest.mark.parametrize("kind", ["structural", "auto"])


def ahead(columns, kind, horizons, **study):
    """The model's forecast at each horizon, and the notes."""
    study = Study(target="y", horizons=list(horizons), models=[{"name": "m", "kind": kind}], **study)
    results, notes = run_forecast(make_plan(study, dataset(**columns)))
    return [result.models[-1] for result in results], " ".join(notes)


def means(*arguments, **study):
    return np.array([model.value for model in ahead(*arguments, **study)[0]])


def components(model):
    parts = {part.name: part.value for part in model.components}
    assert sum(parts.values()) == pytest.approx(model.value)
    return parts


def promoted(length=110, future=6):
    promo, price = 1.0 * (noise(length + future, 1) > 1), 10 + noise(length + future, 2)
    promo[length : length + 3] = 0, 1, 0
    truth = 200 + 50 * promo - 8 * price
    values = {"y": (truth + noise(len(truth)))[:length], "promo": promo, "price": price}
    return {name: series(own, "weekly") for name, own in values.items()}, truth[length:]


@both
def test_inputs_known_ahead_move_the_forecast_and_are_among_its_components(kind):
    columns, truth = promoted()
    models, notes = ahead(columns, kind, range(1, 7), known_ahead=["promo", "price"])
    assert np.abs([model.value for model in models] - truth).max() < 1.5 and "beyond the origin" not in notes
    assert [components(model)["promo"] for model in models[:3]] == pytest.approx([0, 50, 0], abs=1.5)
    assert list(components(models[0]))[:6] == ["trend", "cycle", "season", "calendar", "promo", "price"]
    assert abs(means(columns, kind, [2])[0] - truth[1]) > 25


def test_inputs_known_ahead_must_reach_the_horizon_and_say_when_they_are_not_used():
    columns, _ = promoted()
    with pytest.raises(InvalidInput, match=r"'promo' is known ahead only to .* shorten the horizons"):
        ahead(columns, "auto", [7], known_ahead=["promo"])
    with pytest.raises(InvalidInput, match="reads the target's own series"):
        ahead(columns, "auto", [2], known_ahead=["lag(y)"])
    assert np.isfinite(means(columns, "auto", [9], known_ahead=["fill(promo, 0)", "lag(y, 9)"])).all()
    assert "not used for promo; if they are known" in ahead(columns, "auto", [1], predictors=["promo"])[1]
    assert "No model uses `known_ahead`" in ahead(columns, "naive", [1], known_ahead=["promo"])[1]


@both
def test_a_stored_fit_reads_newer_inputs_known_ahead(kind):
    columns, truth = promoted()
    study = Study(target="y", horizons=[2], known_ahead=["promo", "price"], models=[{"name": "m", "kind": kind}])
    plan = make_plan(study, dataset(**columns | {"y": columns["y"].between(None, 99)}))
    fit, newer = run_fit(plan), make_plan(plan.study.model_copy(update={"end": None}), dataset(**columns))
    (result,) = forecast_from_fit(newer, fit.state, fit.results)
    model = result.models[-1]
    assert model.value == pytest.approx(truth[1], abs=1.5) and 0 < model.value - model.intervals[1].lower < 4


def with_holidays(frequency, region, first, last, future):
    """A series that loses 40 on each holiday, without its last periods; and those without noise."""
    calendar, days = Calendar(frequency), np.array([first, last], "datetime64[D]").astype(int)
    periods = np.arange(*calendar.containing(days)) if frequency != "hourly" else np.arange(*24 * days)
    off = holidays.country_holidays(*region.split("-"), years=range(int(first[:4]), int(last[:4]) + 1))
    off = np.sort(np.array(list(off), "datetime64[D]").astype(int))
    counts = off.searchsorted(calendar.last_day(periods), "right") - off.searchsorted(calendar.first_day(periods))
    truth = 500.0 - 40 * counts
    return {"y": Series.of(calendar, periods[:-future], (truth + noise(len(truth)))[:-future])}, truth[-future:]


@both
@pytest.mark.parametrize(
    ("frequency", "region", "first", "last", "future"),
    [
        ("daily", "US-NY", "2021-01-01", "2023-12-01", 30),
        ("weekly", "DE", "2018-01-01", "2024-04-20", 6),
        ("monthly", "DE", "2000-01-01", "2024-05-01", 2),
        ("hourly", "DE", "2024-03-20", "2024-05-10", 48),
    ],
)
def test_holidays_are_learned_at_any_frequency(kind, frequency, region, first, last, future):
    columns, truth = with_holidays(frequency, region, first, last, future)
    models, _ = ahead(columns, kind, range(1, future + 1), holidays=region)
    assert np.abs([model.value for model in models] - truth).max() < 8
    assert min(components(model)["calendar"] for model in models) < -25
    assert np.abs(means(columns, kind, range(1, future + 1)) - truth).max() > 20


@both
def test_seasons_follow_the_clock_of_the_time_zone(kind):
    """The clocks go forward two hours after the last value."""
    times = pd.date_range("2024-03-01", "2024-03-31 23:00", freq="h", tz="UTC")
    truth = 50.0 + 30 * (times.tz_convert("Europe/Berlin").hour == 8)
    plain = series((truth + noise(len(truth)))[:-24], "hourly", int(times[0].timestamp()) // 3600)
    zoned = replace(plain, calendar=Calendar("hourly", timezone="Europe/Berlin"))
    assert np.abs(means({"y": zoned}, kind, range(1, 25)) - truth[-24:]).max() < 3
    assert np.abs(means({"y": plain}, kind, range(1, 25)) - truth[-24:]).max() > 20


def peaked(length):
    days = pd.date_range("1970-01-01", periods=length)
    return 100 + 80.0 * ((days.month == 2) & (days.day == 14)) + 3 * noise(length)


@both
def test_a_peak_that_came_back_is_forecast_and_one_that_did_not_is_not(kind):
    values = peaked(365 * 2 + 30)
    values[365 + 60] += 80
    assert means({"y": series(values, "daily")}, kind, [14, 15, 16, 31, 381]) == pytest.approx(
        [100, 180, 100, 100, 180], abs=12
    )


@both
def test_recurring_peaks_holidays_and_known_inputs_do_not_look_ahead_at_any_horizon(kind):
    values, promo = peaked(1250), 1.0 * (noise(1700, 1) > 1.5)
    values += 20 * promo[:1250]
    other = np.where(np.arange(1250) > 740, values[::-1] + 90 * (noise(1250, 2) > 1), values)
    study = {"holidays": "US", "known_ahead": ["promo"], "quantiles": [0.1, 0.9]}
    listed, promo = [{"name": "m", "kind": kind}], series(promo, "daily")
    one, two = (
        backtest(
            {"y": series(own, "daily"), "promo": promo},
            horizons=[1, 400],
            first_origin="1971-12-02",
            models=listed,
            **study,
        ).results
        for own in (values, other)
    )
    live, _ = ahead({"y": series(values[:741], "daily"), "promo": promo}, kind, [1, 400], **study)
    for first, second, model in zip(one, two, live, strict=True):
        found, moved = (
            np.array([own.forecasts, *(q.values for q in own.quantiles)], float)
            for own in (first.models[-1], second.models[-1])
        )
        assert_close(moved[:, :41], found[:, :41])
        assert_close([model.value, *(q.value for q in model.quantiles)], found[:, 40], 1e-7)
        assert not np.allclose(moved[:, 41:], found[:, 41:])


@both
def test_a_series_that_was_never_negative_stays_so_unless_bounds_say_otherwise(kind):
    columns = {"y": series(60 - 2.0 * np.arange(30) + noise(30) / 2, "monthly")}
    (model,), notes = ahead(columns, kind, [8])
    assert (
        model.intervals[1].lower == 0 <= model.value < 0.1
        and model.intervals[1].upper < 2
        and "kept at or above 0" in notes
    )
    assert components(model)
    (model,), notes = ahead(columns, kind, [8], bounds={})
    assert model.value < -10 and "kept at or above 0" not in notes


@both
def test_counts_that_are_mostly_zero(kind):
    values = np.random.default_rng(0).poisson(0.35, 300)
    (model,), _ = ahead({"y": series(values, "weekly")}, kind, [2], quantiles=[0.5, 0.8, 0.99], thresholds=[0.5])
    assert model.value == pytest.approx(0.35, abs=0.1) and [q.value for q in model.quantiles[:2]] == [0, 1]
    assert model.probabilities[0].probability == pytest.approx(np.exp(-0.35), abs=0.07)


@both
@pytest.mark.parametrize("shape", ["noise", "walk", "price", "changing volatility"])
def test_intervals_cover_what_they_claim(kind, shape):
    shocks = noise(900, 3)
    values = {
        "noise": shocks,
        "walk": np.cumsum(shocks),
        "price": np.exp(np.cumsum(0.006 + 0.04 * shocks)),
        "changing volatility": shocks * np.exp(1.2 * np.sin(np.arange(900) / 50)),
    }[shape]
    study = {"horizons": [1, 4], "first_origin": "1980-01", "models": [{"name": "m", "kind": kind}]}
    for result in backtest({"y": series(values, "monthly")}, coverage=[0.8, 0.9], **study).results:
        achieved = floats([coverage.achieved for coverage in result.models[-1].metrics.coverage])
        assert achieved == pytest.approx([0.8, 0.9], abs=0.05)


@both
@pytest.mark.parametrize("zeros", [4, 10])
def test_a_product_that_was_discontinued_does_not_come_back_with_its_season(kind, zeros):
    sales = np.append(100 + np.arange(50) + 20 * np.sin(np.arange(50) * np.pi / 6) + 3 * noise(50), np.zeros(zeros))
    assert means({"y": series(sales, "monthly")}, kind, range(1, 13)).max() < 10


@both
@pytest.mark.parametrize(("peak", "years"), [(200, 3), (300, 4), (500, 10)])
def test_a_sharp_december_peak_is_forecast(kind, peak, years):
    sales = np.tile([100] * 11 + [peak], years) + 5 * noise(12 * years)
    assert means({"y": series(sales, "monthly")}, kind, [11, 12, 24]) == pytest.approx([100, peak, peak], rel=0.12)


@both
@pytest.mark.parametrize("months", [3, 6])
def test_a_lasting_shift_is_followed(kind, months):
    sales = 30 * noise(48 + months) + np.where(np.arange(48 + months) < 48, 1000, 500)
    assert means({"y": series(sales, "monthly")}, kind, [1, 6]) == pytest.approx([500, 500], abs=60)


@both
@pytest.mark.parametrize("first", [50, 500])
def test_a_first_part_month_is_no_season_and_moves_no_earlier_forecast(kind, first):
    sales = np.append(first, 1000 + 20 * noise(23))
    assert means({"y": series(sales, "monthly")}, kind, [1]) == pytest.approx([1000], abs=30)
    tested = backtest({"y": series(sales, "monthly")}, first_origin="1970-02", models=[{"name": "m", "kind": kind}])
    loop = [means({"y": series(sales[:count], "monthly")}, kind, [1])[0] for count in range(2, 8)]
    assert_close(tested.results[0].models[-1].forecasts[:6], loop)


def running_total(frequency, start, length):
    """Of about 100 a period. It starts again each year, or for hours each day."""
    periods = pd.period_range(start, periods=length, freq=frequency)
    restarts = periods.day if frequency == "h" else periods.end_time.year
    return pd.Series(100 + 10 * noise(length), periods).groupby(restarts).cumsum()


@both
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("frequency", "start", "length", "cycle"),
    [("M", "2018-01", 24, 12), ("M", "2018-03", 70, 12), ("W", "2018-01-07", 200, 52), ("h", "2021-01-01", 100, 24)],
)
def test_a_running_total_starts_again(kind, sign, frequency, start, length, cycle):
    y = sign * running_total(frequency, start, length + cycle)
    study = {"target": "y", "horizons": list(range(1, cycle + 1)), "models": [{"name": "m", "kind": kind}]}
    found = [result["models"][-1]["value"] for result in freqcast.forecast(study, {"y": y[:length]})["results"]]
    assert np.abs(found - y[length:].to_numpy()).mean() < 0.1 * y.abs().max()


@both
def test_a_jump_that_comes_back_moves_no_earlier_forecast(kind):
    y = running_total("M", "2018-03", 40).to_numpy()
    study = {
        "models": [{"name": "m", "kind": kind}],
        "horizons": [1],
        "first_origin": series(y, "monthly").calendar.label(9),
    }
    recorded = backtest({"y": series(y, "monthly")}, **study).results[0].models[-1].forecasts
    assert_close(recorded, [means({"y": series(y[:stop], "monthly")}, kind, [1])[0] for stop in range(10, 40)])


@pytest.mark.parametrize("shape", ["spike", "shift"])
def test_one_jump_after_a_year_is_not_taken_for_a_season(shape):
    periods = np.arange(40)
    for start in (11, 12, 13):
        y = 100 + noise(40) + 50 * (periods == start if shape == "spike" else periods >= start)
        assert seasonal_jumps("monthly", periods, y) is None


@both
def test_steady_growth_goes_on(kind):
    assert means({"y": series(100 * 1.05 ** np.arange(60), "monthly")}, kind, [12]) == pytest.approx([3195], rel=0.05)


@both
def test_an_interval_is_wide_just_after_a_jump_and_a_price_stays_well_above_zero(kind):
    (model,), _ = ahead({"y": series(np.cumsum(noise(100)) + 100 * (np.arange(100) == 99), "monthly")}, kind, [1])
    assert model.intervals[1].upper - model.intervals[1].lower > 30
    price = np.exp(np.cumsum(0.005 + 0.06 * noise(900)))
    (model,), _ = ahead({"y": series(price, "monthly")}, kind, [120])
    assert model.intervals[1].lower > price[-1] / 20


@both
def test_an_input_that_hardly_varied_or_never_did_gets_a_note(kind):
    price = np.select([np.arange(201) == 100, np.arange(201) == 200], [9.98, 12], 9.99)
    columns = {"y": series(100 + 5 * noise(200, 2), "daily"), "price": series(price, "daily")}
    (model,), notes = ahead(columns, kind, [1], known_ahead=["price"])
    assert 50 < components(model)["trend"] < 150 and 50 < model.value < 170 and "lies far outside" in notes
    days = series(np.where(np.arange(210) % 11, np.nan, 1.0), "daily")
    assert "use fill(promo, 0)" in ahead(columns | {"promo": days}, kind, [1], known_ahead=["promo"])[1]


def test_an_indicator_is_zero_or_one():
    (model,), _ = ahead({"y": series(1.0 * (noise(200) > 0), "daily")}, "auto", [1], quantiles=[0.1, 0.99])
    assert [quantile.value for quantile in model.quantiles] == [0, 1]
