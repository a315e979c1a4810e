"""Studies for the API's description. They run on the demo data."""

from freqcast.api.common import examples
from freqcast.operations.forecasting.demo import DEMO_STUDY

STUDIES = examples(
    default_models=DEMO_STUDY,
    target_alone={"target": "macro.unemp"},
    own_models={
        "target": "400 * diff(log(macro.cpi))",
        "predictors": ["macro.unemp", "macro.tbilrate", "400 * diff(log(macro.m1))"],
        "horizons": [1, 4],
        "first_origin": "1984Q4",
        "benchmark": "last_year",
        "models": [
            {"name": "last_year", "kind": "moving_average", "periods": 4},
            {"name": "bands", "kind": "wavelet", "levels": 3, "own_lags": 1},
            {"name": "trend", "kind": "regression", "predictors": ["low(macro.infl, 3)"]},
            {"name": "both", "kind": "combination", "members": ["bands", "trend"]},
        ],
    },
)
