"""The compiled bank of filters, against statsmodels' Kalman filter and a plain loop over origins."""

import numpy as np
import pytest
from statsmodels.tsa.statespace.mlemodel import MLEModel

from freqcast.core.data.periods import Calendar
from freqcast.core.estimation.structural import bank
from freqcast.core.estimation.structural.bank import Bank, BankInputs, Targets
from freqcast.core.estimation.structural.effects import known_input
from freqcast.core.estimation.structural.grid import Family, Noise, Season, Setting, Slope
from tests.core.helpers import assert_close

LENGTH, HORIZONS, ORIGINS = 40, (1, 2, 7), 25
SETTINGS = [
    Setting(Noise(0.4), Slope(0.9, 0.3, 0.02), (Season(30, 0.05),)),
    Setting(Noise(0.1, 0.6, 0.7), Slope(0.95, 0.1, 0.01), (Season(5, 0.0),)),
    Setting(Noise(0.95), Slope(), (Season(10, 0.01),)),
]


def filtered(setting, values, price):
    """The states are the level, the slope, the cycle, four quarters and the price's coefficient."""
    (level, cycle, persistence), (damping, slope_start, slope_noise), ((rough, drift, _),) = setting
    model = MLEModel(np.append(values, np.full(len(price) - len(values), np.nan)), k_states=8)
    time = np.arange(len(price))
    model["design"] = np.array([[time * 0 + 1, time * 0, time * 0 + 1, *(time % 4 == np.arange(4)[:, None]), price]])
    model["obs_cov"], model["selection"] = [[1 - level - cycle]], np.eye(8)
    model["transition"] = np.diag([1, damping, persistence, 1, 1, 1, 1, 1]) + damping * np.eye(8, k=1) * np.eye(8, 1)
    model["state_cov"] = np.diag([level, slope_noise, cycle, *[drift] * 4, 0])
    start = [1e6, slope_start, cycle / (1 - persistence**2), *[rough] * 4, 1e4]
    model.ssm.initialize_known(np.zeros(8), np.diag(start))
    result = model.ssm.filter()
    return result.forecasts[0], result.forecasts_error_cov[0, 0]


def plain_forecast(values, price, powers):
    """The mixture's means and deviations from the last value, on each scale and then over the scales."""
    first, ahead = values[0], len(values) - 1 + np.array(HORIZONS)
    seen = np.flatnonzero(~np.isnan(values))[1:]
    ages = (1 - 1 / (20 * 4**0.75)) ** np.arange(len(seen))[::-1]
    parts = []
    for power in powers:
        ratio = values / first
        scaled = {1: values - first, 0.5: 2 * (np.sqrt(ratio) - 1), 0: np.log(ratio)}[power]
        jacobians = np.zeros(len(values)) if power == 1 else (power - 1) * np.log(ratio) - np.log(first)
        rows = []
        for setting in SETTINGS:
            means, variances = filtered(setting, scaled, price)
            scale = np.average((scaled[seen] - means[seen]) ** 2 / variances[seen], weights=ages)
            loss = np.log(scale) + np.average(np.log(variances[seen]) - 2 * jacobians[seen], weights=ages)
            prior = 3 if setting.noise.cycle else 1
            weight = prior * np.exp(-round(4 * 0.7 * ages.sum() / 2) / 4 * loss)
            rows.append((weight, means[ahead], scale * variances[ahead]))
        weights, means, variances = map(np.array, zip(*rows, strict=True))
        mean = np.average(means, 0, weights)
        value = {1: first + mean, 0.5: first * (1 + mean / 2) ** 2, 0: first * np.exp(np.minimum(mean, 50))}[power]
        slope = 1 if power == 1 else first * (value / first) ** (1 - power)
        parts.append((weights.sum(), value, slope**2 * np.average(variances + (means - mean) ** 2, 0, weights)))
    weights, values, variances = map(np.array, zip(*parts, strict=True))
    mean = np.average(values, 0, weights)
    return mean, np.sqrt(np.average(variances + (values - mean) ** 2, 0, weights))


@pytest.mark.parametrize("powers", [[1], [1, 0.5, 0]])
def test_one_pass_equals_statsmodels_at_every_origin(powers, monkeypatch):
    rng, time = np.random.default_rng(0), np.arange(LENGTH + max(HORIZONS))
    price = np.append([0.0, 1.0], rng.normal(size=len(time) - 2))
    values = (60 + np.cumsum(rng.normal(size=len(time))) + 4 * (time % 4) - 2 * price)[:LENGTH]
    values += rng.normal(size=LENGTH)
    values[[9, 22, 23]] = np.nan
    monkeypatch.setattr(bank, "families", lambda frequency: [Family(("period of the year",), SETTINGS)])
    inputs = BankInputs(
        Calendar("quarterly"), time[:LENGTH], values, np.zeros(LENGTH, bool), [known_input("price", price)], LENGTH
    )
    origins = np.arange(LENGTH - ORIGINS, LENGTH)
    asked = Targets(HORIZONS, origins + np.array(HORIZONS)[:, None])
    with np.errstate(all="ignore"):
        found = Bank(inputs, Targets((0,), time[None, :LENGTH]), asked, transform=len(powers) > 1).asked
    expected = np.array([plain_forecast(values[: origin + 1], price, powers) for origin in origins])
    # The bank drops a filter with less than a ten-thousandth of the best one's weight.
    assert_close(found.median, expected[:, 0].T, 2e-5)
    assert_close(found.spread, expected[:, 1].T, 2e-4)
