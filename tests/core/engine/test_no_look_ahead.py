"""Change the data after an origin, and no forecast up to that origin moves: not by one bit."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from freqcast.core.engine.study import MODEL_KINDS
from freqcast.core.estimation import bands
from freqcast.core.expressions.operators import OPERATORS
from freqcast.core.expressions.signatures import FUNCTIONS
from freqcast.core.expressions.syntax import parse
from freqcast.core.models.wavelet import Wavelet
from tests.core import catalogue
from tests.core.helpers import QUARTERLY, backtest, forecasts, series


def with_another_future(columns, origin, size, seed, calendar=QUARTERLY):
    rng = np.random.default_rng(seed)
    return {
        name: s.with_values(
            s.values + size * rng.normal(size=len(s)) * (s.calendar.within(calendar, s.periods) > origin)
        )
        for name, s in columns.items()
    }


def moved(seed=0, origin=70, size=1.0, **options):
    """The models whose forecasts up to the origin change with the data after it."""
    columns, study = catalogue.data(seed), catalogue.STUDY | options
    before = backtest(columns, **study).results[0]
    after = backtest(with_another_future(columns, origin, size, seed), **study).results[0]
    count = origin - catalogue.FIRST_ORIGIN + 1
    for one, other in zip(before.models, after.models, strict=True):
        assert None not in one.forecasts, one.error
        assert one.forecasts != other.forecasts, f"{one.name} never saw the change"
    pairs = zip(before.models, after.models, strict=True)
    return {one.name for one, other in pairs if one.forecasts[:count] != other.forecasts[:count]}


@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    origin=st.integers(catalogue.FIRST_ORIGIN, catalogue.LENGTH - 12),
    size=st.sampled_from([1.0, 1e6]),
    horizon=st.integers(1, 4),
    alignment=st.sampled_from(["direct", "one_step"]),
    window=st.sampled_from([None, 44]),
)
def test_no_forecast_moves(seed, origin, size, horizon, alignment, window):
    assert moved(seed, origin, size, horizons=[horizon], alignment=alignment, window=window) == set()


def test_a_search_in_hindsight_moves_and_says_so_while_its_twin_stays():
    listed = [
        {"name": "best", "kind": "wavelet", "search": {"mode": "hindsight"}},
        {"name": "built_on_it", "kind": "combination", "members": ["best", "benchmark"]},
    ]
    assert moved(size=10.0, models=listed) == {"best", "built_on_it"}


@pytest.mark.parametrize("origin", [55, 70, 85])
def test_the_investor_does_not_look_ahead(origin):
    columns, study = catalogue.data(origin), catalogue.STUDY | catalogue.INVESTING
    before = backtest(columns, **study).results[0].models
    after = backtest(with_another_future(columns, origin, 1.0, 0), **study).results[0].models
    count = origin - catalogue.FIRST_ORIGIN + 1
    for one, other in zip(before, after, strict=True):
        assert one.forecasts[:count] == other.forecasts[:count]
        assert one.portfolio.weights[:count] == other.portfolio.weights[:count]
        assert one.portfolio.returns[count - 1] != other.portfolio.returns[count - 1]


def test_filtering_the_whole_sample_once_is_caught(monkeypatch):
    monkeypatch.setattr(bands.Band, "edge", lambda band, origins: np.empty((0, len(band), len(origins))))
    monkeypatch.setattr(Wavelet, "_one_at_a_time", lambda spec, run, group: spec._general(run, [group], True))
    only = [model for model in catalogue.MODELS if model["name"] in ("ar", "bands", "joint")]
    assert moved(models=only) == {"bands[a]", "bands[b]", "bands[c]", "joint"}


@settings(max_examples=20)
@given(
    shape=st.sampled_from(["flat", "spline", "almon", "beta", "unrestricted"]),
    predictor=st.sampled_from(["d", "zscore(d)", "low(d, 3)"]),
    steps=st.integers(0, 60),
    horizon=st.integers(1, 2),
    origin=st.integers(80, 90),
)
def test_no_observation_after_the_cut_off_moves_a_nowcast(shape, predictor, steps, horizon, origin):
    columns = catalogue.data(origin)
    model = {"kind": "midas", "predictor": predictor, "shape": shape, "lag_counts": [10], "steps_before_end": steps}
    days = columns["d"]
    after_end = np.datetime64(int(QUARTERLY.first_day(np.array(origin + horizon + 1))), "D")
    cut_off = np.flatnonzero(days.periods < np.busday_offset(after_end, -steps, "forward").astype(int))[-1]

    def nowcasts(changed_from):
        other = days.with_values(days.values + 3 * (np.arange(len(days)) >= changed_from))
        target = with_another_future(columns, origin, 1.0, 0)["y"] if changed_from < len(days) else columns["y"]
        found = forecasts({"y": target, "d": other}, model, horizons=[horizon], first_origin=QUARTERLY.label(78))
        return found[: origin - 77].tolist()

    assert nowcasts(cut_off + 1) == nowcasts(len(days))
    assert nowcasts(cut_off - 9)[-1] != nowcasts(len(days))[-1]


@pytest.mark.parametrize("origin", [8, 15])
def test_an_annual_value_waits_for_its_last_quarter(origin):
    rng = np.random.default_rng(1)
    columns = {"y": series(rng.normal(size=24), "annual"), "a": series(rng.normal(size=96))}
    study = {"predictors": ['annual(a, "mean")'], "first_origin": "1978"}
    before = backtest(columns, **study).results[0].models
    after = backtest(with_another_future(columns, origin, 1.0, 0, columns["y"].calendar), **study).results[0].models
    for one, other in zip(before, after, strict=True):
        assert one.forecasts[: origin - 7] == other.forecasts[: origin - 7]
        assert one.forecasts[origin - 7] != other.forecasts[origin - 7]


def test_the_catalogue_is_complete():
    def words(node):
        return {node.word}.union(*map(words, node.inputs))

    assert {model["kind"] for model in catalogue.MODELS} == set(MODEL_KINDS)
    used = set().union(*(words(parse(text)) for text in catalogue.EXPRESSIONS))
    assert {*FUNCTIONS, *OPERATORS} - used == {"annual"}  # which has its own test above
