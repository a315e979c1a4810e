import numpy as np
import pytest
from scipy import stats

from freqcast.core.data.arrays import floats
from tests.core.helpers import assert_close, backtest, economy, models, quarter

DATA = economy(80)
DATA |= {"y": DATA["y"] / 30 - 0.05, "rf": np.abs(DATA["c"]) / 200}
DATA["simple"] = np.expm1(DATA["y"])
STUDY = {"first_origin": quarter(40), "predictors": ["a"]}


def returns_of(forecasts, excess, window=20, aversion=3, low=-0.5, high=1.5, cost=0):
    variance = [excess[t + 1 - window : t + 1].var(ddof=1) for t in range(40, 79)]
    weights = np.clip(floats(forecasts) / aversion / variance, low, high)
    return weights, weights * excess[41:] + DATA["rf"][41:] - cost * np.abs(np.diff(weights, prepend=weights[0]))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, {}),
        ({"variance_window": 8}, {"window": 8}),
        ({"risk_aversion": 9}, {"aversion": 9}),
        ({"min_weight": 0, "max_weight": 3}, {"low": 0, "high": 3}),
        ({"transaction_cost": 0.005}, {"cost": 0.005}),
    ],
)
def test_the_portfolio_and_its_metrics(options, expected):
    found = models(DATA, investor={"risk_free": "rf", **options}, **STUDY)
    (weights, own), (_, rival) = (returns_of(found[n].forecasts, DATA["y"], **expected) for n in ("ts[a]", "benchmark"))
    model, half = found["ts[a]"], expected.get("aversion", 3) / 2
    assert_close(floats(model.portfolio.weights), weights)
    assert_close(floats(model.portfolio.wealth), np.cumprod(1 + own))
    gain = own.mean() - half * own.var(ddof=1) - rival.mean() + half * rival.var(ddof=1)
    excess = own - DATA["rf"][41:]
    assert (model.metrics.cer_gain, model.metrics.sharpe) == pytest.approx(
        (400 * gain, 2 * excess.mean() / excess.std(ddof=1))
    )
    utilities = [r - half * (r - r.mean()) ** 2 for r in (own, rival)]
    assert model.metrics.cer_test.p_value == pytest.approx(stats.ttest_rel(*utilities, alternative="greater").pvalue)


def test_models_are_reestimated_on_another_return_but_keep_their_choices():
    search = [{"name": "w", "kind": "wavelet", "levels": 2, "search": {"mode": "hindsight"}}]
    found = models(DATA, investor={"excess_return": "-simple", "risk_free": "rf"}, models=search, **STUDY)["w"]
    assert found.forecasts == models(DATA, models=search, **STUDY)["w"].forecasts
    fixed = [{"name": "w", "kind": "wavelet", "band_weights": found.chosen_weights}]
    on_returns = models(DATA, target="-simple", models=fixed, **STUDY)["w"].forecasts
    assert_close(floats(found.portfolio.returns), returns_of(on_returns, -DATA["simple"])[1])


def test_without_an_investor_the_metrics_are_complete_but_null():
    model = models(DATA, **STUDY)["ts[a]"]
    assert (model.portfolio, model.metrics.cer_gain, model.metrics.sharpe) == (None, None, None)
    assert "investor" in model.metrics.cer_test.note


def test_returns_in_percent_get_a_warning():
    assert "not percent" in backtest(DATA, target="100 * y", investor={"risk_free": "0.01"}).notes[0]
