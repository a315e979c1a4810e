import numpy as np
import pytest
import pywt
from statsmodels.tsa.filters.hp_filter import hpfilter

from freqcast.core.data.arrays import floats
from freqcast.core.filters import modwt as modwt_module
from freqcast.core.filters.modwt import modwt
from freqcast.core.tasks.decompose import DecomposeRequest, decompose
from freqcast.errors import InvalidInput
from tests import reference
from tests.core.helpers import assert_close, dataset, economy, quarter

X = economy(64)["a"] + 10


def bands(values=X, **request):
    return np.array(
        [floats(b.values) for b in decompose(DecomposeRequest(series="x", **request), dataset(x=values)).bands]
    )


@pytest.mark.parametrize("name", ["haar", "db2", "db4", "coif1", "sym4", "db20"])
def test_modwt_equals_pywavelets(name):
    expected = pywt.mra(np.concatenate([X, X[::-1]]), name, level=4, transform="swt")
    assert_close(bands(levels=4, filter=name), np.array(expected)[::-1, :64])


@pytest.mark.parametrize("length", [8, 9, 13, 37])
def test_any_length_works(length):
    assert_close(modwt(X[:length], 3, "db4"), reference.modwt(X[:length], 3, "db4"))


def test_the_smooth_of_a_ramp():
    assert modwt(np.arange(64.0), 3)[-1, -1] == 60.8125


def test_the_other_methods():
    assert_close(bands(method="cf", levels=3), reference.cf(X, 3))
    assert_close(bands(method="one_sided", levels=3), reference.one_sided(X, 3))
    assert_close(bands(method="hp"), hpfilter(X, 1600))
    assert_close(bands(method="hp", smoothing=50), hpfilter(X, 50))


@pytest.mark.parametrize(
    "options", [{}, {"filter": "db4"}, {"method": "cf"}, {"method": "hp"}, {"method": "one_sided"}]
)
def test_real_time_shows_each_point_as_it_looked(options):
    live = bands(real_time=True, levels=3, **options)
    assert_close(live[:, 7:], np.transpose([bands(end=quarter(t), levels=3, **options)[:, -1] for t in range(7, 64)]))
    assert np.isnan(live[:, 0]).all()


@pytest.mark.parametrize("method", ["modwt", "one_sided", "cf", "hp"])
def test_a_cycle_lands_in_its_band(method):
    cycle = np.sin(2 * np.pi * np.arange(400) / 11)
    result = decompose(DecomposeRequest(series="x", method=method), dataset(x=cycle))
    strongest = max(result.bands, key=lambda band: band.variance_share)
    assert strongest.min_period <= 11 <= strongest.max_period
    assert sum(band.variance_share for band in result.bands) == pytest.approx(1)
    assert result.bands[-1].max_period is None


def test_a_constant_has_no_variance_to_share():
    assert {band.variance_share for band in decompose(DecomposeRequest(series="x"), dataset(x=[0.1] * 20)).bands} == {
        None
    }


def test_refusals():
    with pytest.raises(InvalidInput, match="64 values and this filter needs 128"):
        bands(levels=7)
    with pytest.raises(InvalidInput, match="too much work"):
        bands(np.arange(5000), method="hp", real_time=True)
    with pytest.raises(InvalidInput, match="gap at 1970Q2"):
        bands([1, np.nan, 2, 3, 4])


@pytest.mark.parametrize("name", ["haar", "db4"])
def test_filtering_in_blocks_changes_no_bit(name):
    values = np.random.default_rng(0).normal(size=(9000, 4))
    cascade = modwt_module.smooths(values - values[0], 5, name)
    np.testing.assert_array_equal(modwt_module.modwt(values, 5, name)[:-1], -np.diff(cascade, axis=0))
