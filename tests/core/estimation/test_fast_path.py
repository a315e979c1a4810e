"""The engine against a plain loop over origins."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from freqcast.core.estimation import band_kernel
from freqcast.core.estimation.bands import bands_of
from freqcast.core.models import linear
from freqcast.core.sample.sample import Sample
from tests import reference
from tests.core.helpers import assert_close, by_origin, dataset, economy, forecasts, quarter


@st.composite
def problems(draw):
    levels = draw(st.integers(1, 5))
    late = {name: draw(st.sampled_from([0, 0, 1, 5, 11])) for name in "yabc"}
    late[draw(st.sampled_from("yabc"))] = 0
    horizon = draw(st.integers(1, 6))
    first_origin = max(late.values()) + max(2**levels - 1, horizon + 12) + draw(st.integers(0, 30))
    columns = economy(first_origin + horizon + draw(st.integers(1, 40) | st.just(140)), draw(st.integers(0, 1000)))
    for name, count in late.items():
        columns[name][:count] = np.nan
    model = {
        "levels": levels,
        "filter": draw(st.sampled_from(["haar", "haar", "db2", "db4", "coif1", "sym4"])),
        "pool": draw(st.sampled_from(["mean", "median", "trimmed_mean", "joint"])),
        "own_lags": draw(st.sampled_from([0, 0, 0, 1, 2])),
    }
    study = {
        "horizons": [horizon],
        "first_origin": quarter(first_origin),
        "window": draw(st.sampled_from([None, None, 14, 40])),
        "alignment": draw(st.sampled_from(["direct", "one_step"])),
    }
    return columns, model, study, range(first_origin, len(columns["y"]) - horizon)


def plain(columns, model, study, origins):
    lag = study["horizons"][0] if study["alignment"] == "direct" else 1
    return by_origin(
        columns, origins, lambda y, a, b, c: sum(reference.wavelet_bands(y, [a, b, c], lag, study["window"], **model))
    )


@settings(max_examples=120)
@given(problems(), st.sampled_from([0, 1e6]), st.sampled_from([1, 2**20]))
def test_wavelet_equals_the_plain_path(problem, level, block_cells):
    columns, model, study, origins = problem
    columns["a"] += level
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(linear, "BLOCK_CELLS", block_cells)
        patch.setattr(band_kernel, "_CELLS_PER_CALL", block_cells)
        fast = forecasts(columns, {"kind": "wavelet", **model}, predictors=["a", "b", "c"], **study)
    assert np.isfinite(fast).all()
    # Taking the level off again is exact, and spares the reference its own rounding.
    assert_close(fast, plain(columns | {"a": columns["a"] - level}, model, study, origins))


@pytest.mark.parametrize("method", ["one_sided", "cf"])
@pytest.mark.parametrize("window", [None, 25])
def test_other_filters_equal_the_plain_path(method, window):
    columns = economy(60)
    columns["b"][:5] = np.nan
    model = {"levels": 3, "method": method, "own_lags": 1}
    study = {"horizons": [2], "first_origin": quarter(45), "window": window, "alignment": "direct"}
    fast = forecasts(columns, {"kind": "wavelet", **model}, predictors=["a", "b", "c"], **study)
    assert_close(fast, plain(columns, model, study, range(45, 58)))


def test_a_rolling_window_forgets_an_outlier_and_follows_a_trend():
    columns = economy(300)
    columns["a"][5] = 1e8
    columns["b"] += 1e4 * np.arange(300)
    fast = forecasts(columns, {"kind": "regression"}, predictors=["a", "b"], window=20, first_origin=quarter(40))
    assert_close(fast, by_origin(columns, range(40, 299), lambda y, a, b, c: reference.regression(y, [a, b], 1, 20)))


def test_only_the_edge_is_recomputed():
    sample = Sample(dataset(**economy(500)), "y", [], None, None)
    assert [band.reach for band in bands_of(sample.variable("y"), "modwt", 3, "haar")] == [1, 3, 7, 7]


@pytest.mark.parametrize("window", [None, 3, 20])
def test_the_kernel_equals_the_general_path_on_awkward_data(window, monkeypatch):
    columns = economy(200)
    columns["a"][5] = 1e8
    columns["b"] = 1e4 * np.arange(200) + columns["b"]
    columns["c"] = (np.arange(200) > 60) * 1.0
    study = {"predictors": ["a", "b", "c", "0 * c"], "window": window, "first_origin": quarter(2)}
    compiled = forecasts(columns, {"kind": "wavelet", "levels": 3}, **study)
    declined = np.empty((4, 4, 197)), np.ones(197, dtype=bool)
    monkeypatch.setattr(band_kernel, "band_forecasts", lambda *arguments: declined)
    assert_close(compiled, forecasts(columns, {"kind": "wavelet", "levels": 3}, **study))
