"""The truncation property holds at every origin of a small study, and fails once a known leak is put back."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from freqcast.core.data import availability
from freqcast.core.data.arrays import floats
from freqcast.core.data.periods import SUNDAY, WEEKEND, Calendar
from freqcast.core.data.series import Dataset, Series
from freqcast.core.engine.study import Study
from freqcast.core.expressions import evaluate, lags
from freqcast.core.models import midas
from freqcast.core.sample import high_frequency, vintages
from freqcast.core.tasks.backtest import plan_backtest, run_backtest
from tests.core.engine.test_truncation import hour_of, live, tested
from tests.core.engine.worlds import ends, truncated, with_other_rows, world


def regression(predictor):
    return {"kind": "regression", "predictors": [predictor]}


def study_of(made, model, **fields):
    return made.study | {"predictors": [], "models": [{"name": "m", **model}], **fields}


def moves_when_truncated(target, model):
    made = world(target, 3)
    plan, by_origin = tested(Dataset(made.columns), study_of(made, model))
    made_at = {label: values for label, values in by_origin.items() if np.isfinite(values).all()}
    assert len(made_at) > 15
    cut = {label: Dataset(truncated(made.columns, hour_of(made.columns, label))) for label in made_at}
    return any(not np.allclose(live(plan, cut[label], None)[1], values) for label, values in made_at.items())


def moves_with_later_rows(target, model, days_after=0, weights=False, **fields):
    """The defaults are resolved anew on the altered data."""
    made, found = world(target, 3, untidy=False), []
    study = study_of(made, model, **fields)
    hour = hour_of(made.columns, study["first_origin"])
    altered = with_other_rows(made.columns, hour, 0) | with_other_rows(
        {"d": made.columns["d"]}, hour + 24 * days_after, 0
    )
    for columns in (made.columns, altered):
        result = run_backtest(plan_backtest(Study(**study), Dataset(columns))).results[0].models[1]
        found.append(floats(result.portfolio.weights if weights else result.forecasts)[0])
    assert weights or np.isfinite(found).all()
    return not np.allclose(*found, equal_nan=True)


def moves_with_a_distant_vintage():
    made, found = world("quarterly", 3, untidy=False), []
    whole, hours = made.columns["y"], ends(made.columns["y"])
    times = [datetime(1970, 1, 1, tzinfo=UTC) + timedelta(hours=int(hours[k]) + 24) for k in (55, -1)]
    for revised in (whole, whole.with_values(whole.values + 1)):
        data = Dataset({"y": revised}, {}, {"y": list(zip(times, (whole.part(slice(56)), revised), strict=True))})
        found.append(
            next(iter(tested(data, study_of(made, {"kind": "autoregression"}, vintages="real_time"))[1].values()))
        )
    return not np.allclose(*found, equal_nan=True)


def weeks_run_to_sunday(patch):
    end_hours = Calendar.end_hours
    patch.setattr(Calendar, "end_hours", lambda self, periods: end_hours(replace(self, weekday=SUNDAY), periods))


def weeks_meet_by_number(patch):
    patch.setattr(
        evaluate,
        "on_weeks_of",
        lambda calendar, series: (
            replace(series, calendar=calendar, known_from=None) if series.frequency == "weekly" else series
        ),
    )


def any_weekend_value_opens_weekends(patch):
    def weeks(days, at):
        return np.full(len(at), 0b11111 | WEEKEND * bool(((days + 3) % 7 > 4).any()))

    patch.setattr("freqcast.core.data.series.working_weeks", weeks)


def cut_offs_count_the_days_that_came(patch):
    def cut_offs(self, target_ends, steps):
        observations = availability.count_known(self.series, target_ends) - 1 - steps
        return high_frequency.CutOffs(target_ends, observations, np.ones(len(target_ends), dtype=bool))

    patch.setattr(high_frequency.HighFrequencyInput, "cut_offs", cut_offs)


def lag_runs_on_only_at_the_end(patch):
    def daily_lag(series, steps, grid, extend):
        days = np.concatenate([series.periods, grid[grid > series.periods[-1]], series.following(steps)])
        return Series(series.calendar, days[steps : steps + len(series)], series.values)

    patch.setattr(lags, "daily_lag", daily_lag)


def nowcasts_are_not_marked(patch):
    cut_off = midas.CutOff
    patch.setattr(midas, "CutOff", lambda *fields: cut_off(*fields[:3]))


NOWCAST = {"kind": "midas", "predictor": "d", "steps_before_end": 10}
UNLIMITED = {"min_weight": -1e6, "max_weight": 1e6}
LEAKS = {
    "midas in a week": (
        weeks_run_to_sunday,
        lambda: moves_with_later_rows("weekly 2", {"kind": "midas", "predictor": "d"}),
    ),
    "a later weekday": (weeks_meet_by_number, lambda: moves_when_truncated("weekly 0", regression("b"))),
    "the investor": (
        nowcasts_are_not_marked,
        lambda: moves_with_later_rows("monthly", NOWCAST, weights=True, investor=UNLIMITED),
    ),
    "a distant vintage": (
        lambda patch: patch.setattr(vintages, "_LONGEST_BORROWING", 99),
        moves_with_a_distant_vintage,
    ),
    "a Saturday": (
        any_weekend_value_opens_weekends,
        lambda: moves_with_later_rows("monthly", {"kind": "midas", "predictor": "d"}),
    ),
    "a closure": (cut_offs_count_the_days_that_came, lambda: moves_with_later_rows("monthly", NOWCAST, days_after=21)),
    "a lag over a holiday": (
        lag_runs_on_only_at_the_end,
        lambda: moves_when_truncated("daily", regression("fill(lag(a))")),
    ),
    "a holiday at the end": (
        lambda patch: patch.setattr(evaluate.Setting, "is_over", lambda self, moment: False),
        lambda: moves_when_truncated("monthly", regression('monthly(d, "sum")')),
    ),
    "a gap bridged too soon": (
        lambda patch: patch.setattr(
            evaluate,
            "bridged",
            lambda *both: (replace((found := availability.bridged(*both))[0], known_from=None), found[1]),
        ),
        lambda: moves_when_truncated("quarterly", regression("a")),
    ),
}


@pytest.mark.parametrize("leak", LEAKS)
def test_the_property_fails_on_a_leak(leak, monkeypatch):
    put_back, moves = LEAKS[leak]
    assert not moves()
    put_back(monkeypatch)
    assert moves()
