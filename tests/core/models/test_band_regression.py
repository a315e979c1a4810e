"""Downweighting, band regression and spectra."""

import numpy as np
import pytest
import statsmodels.api as sm
from pydantic import ValidationError
from scipy import signal

from freqcast.core.engine.study import Study
from freqcast.core.models import linear
from freqcast.core.tasks.spectrum import SpectrumRequest, spectrum
from tests import reference
from tests.core.helpers import assert_close, by_origin, dataset, economy, equations, forecasts, quarter

DATA = economy(70)
STUDY = {"first_origin": quarter(40), "horizons": [2]}
SCHEMES = [("equal", None), ("average_window", None), ("robust", None), ("hyperbolic", None), ("hyperbolic", 0.5)]
SCHEMES += [("exponential", 0.9), ("exponential", 0.7), ("average_exponential", 0.9)]


@pytest.mark.parametrize("window", [None, 25])
@pytest.mark.parametrize(
    ("model", "regressors"),
    [
        ({"kind": "historical_mean"}, lambda a, b: []),
        ({"kind": "regression", "predictors": ["a", "low(b, 3)"]}, lambda a, b: [a, reference.bands(b, 3)[3]]),
        ({"kind": "band_regression", "predictors": ["a", "b"], "band": 0.3}, lambda a, b: [a, b]),
        ({"kind": "band_regression", "predictors": ["a"]}, lambda a, b: [a]),
        ({"kind": "band_regression", "predictors": ["b", "a"], "criterion": "aic"}, lambda a, b: [b, a]),
    ],
)
def test_every_scheme_on_every_kind(model, regressors, window, monkeypatch):
    monkeypatch.setattr(linear, "BLOCK_CELLS", 1)
    paths = set()
    for scheme, decay in SCHEMES:

        def expected(y, a, b, c, scheme=scheme, decay=decay):
            target, x, now = reference.rows(y, regressors(a, b), 2, window)
            weights = reference.row_weights(scheme, len(target), decay)
            if model["kind"] == "band_regression":
                return reference.band_regression(
                    target, x, now, weights, model.get("band"), model.get("criterion", "bic")
                )[0]
            return reference.least_squares(target, x, now, weights)[0]

        found = forecasts(DATA, model | {"weights": scheme, "decay": decay}, window=window, **STUDY)
        assert_close(found, by_origin(DATA, range(40, 68), expected))
        paths.add(found.round(8).tobytes())
    assert len(paths) == len(SCHEMES)


def test_a_weighted_fit_equals_statsmodels():
    (equation,) = equations(DATA, {"kind": "regression", "weights": "average_window"}, predictors=["b"])
    result = sm.WLS(DATA["y"][1:], sm.add_constant(DATA["b"][:-1]), reference.row_weights("average_window", 69)).fit()
    assert_close([[c.value, c.std_error] for c in equation.coefficients], np.transpose([result.params, result.bse]))
    assert equation.r2 == pytest.approx(result.rsquared)


def test_the_whole_band_is_least_squares():
    (banded,), (plain,) = (
        equations(DATA, m, predictors=["a", "b"])
        for m in ({"kind": "band_regression", "band": 1}, {"kind": "regression"})
    )
    assert_close(
        [[c.value, c.std_error] for c in banded.coefficients], [[c.value, c.std_error] for c in plain.coefficients]
    )
    assert banded.band_regression.shrinkage == pytest.approx(1)


def test_a_fit_shows_the_band_and_the_shrinkage():
    (equation,) = equations(DATA, {"kind": "band_regression", "band": 0.25}, predictors=["b"])
    power = signal.periodogram(DATA["b"][:-1])[1][1:]
    shown = equation.band_regression
    assert (shown.frequencies_used, shown.frequencies, shown.shrinkage) == pytest.approx(
        (8, 34, power[:8].sum() / power.sum())
    )
    by_bic, by_aic = (
        forecasts(DATA, {"kind": "band_regression", "criterion": c}, predictors=["b"]) for c in ("bic", "aic")
    )
    assert not np.allclose(by_bic, by_aic)


def test_constant_and_collinear_predictors_add_nothing():
    model = {"kind": "band_regression", "band": 0.3}
    assert_close(
        forecasts(DATA, model, predictors=["a", "2 * a + 1e4", "0 * b"]), forecasts(DATA, model, predictors=["a"])
    )


@pytest.mark.parametrize(
    "options", [{"decay": 0.9}, {"weights": "exponential", "decay": 1.5}, {"band": 0.2, "criterion": "aic"}]
)
def test_contradictory_options_are_refused(options):
    with pytest.raises(ValidationError):
        Study(target="y", models=[{"name": "m", "kind": "band_regression", **options}])


def test_spectra_equal_scipy_and_show_who_leads():
    wave = np.sin(2 * np.pi * np.arange(72) / 12)
    x, y = wave[2:] + DATA["c"] / 9, np.concatenate([[np.nan] * 10, wave[10:-2]])
    found = spectrum(SpectrumRequest(series="x", other="y"), dataset(x=x, y=y))
    options = {"fs": 2 * np.pi, "window": "boxcar", "nperseg": 60}
    frequencies, cross = (values[1:30] for values in signal.csd(y[10:], x[10:], **options))
    assert_close(found.frequencies, frequencies)
    assert_close([found.co_periodogram, found.quadrature], [cross.real / 2, cross.imag / 2])
    assert_close(found.periodogram, signal.welch(x[10:], **options)[1][1:30] / 2)
    peak = np.argmax(found.periodogram)
    assert found.cycle_lengths[peak] == 12 and found.quadrature[peak] > 0
    assert spectrum(SpectrumRequest(series="x"), dataset(x=x)).co_periodogram is None
