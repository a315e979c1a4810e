"""Searches and adaptive weights against brute force."""

from itertools import product

import numpy as np
import pytest

from freqcast.core.data.arrays import floats
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.engine.workload import estimated_seconds
from freqcast.core.search import band_weights, subsets
from freqcast.errors import InvalidInput
from tests import reference
from tests.core.helpers import assert_close, by_origin, dataset, economy, models, quarter

DATA = {name: values / 20 for name, values in economy(90).items()}
HOLDOUT, FIRST = 6, 40
STUDY = {"first_origin": quarter(FIRST), "holdout": HOLDOUT, "predictors": ["a", "b", "c"]}
MEMBERS = [{"name": "ts", "kind": "regression", "each": True}] + [
    {"name": f"ma{k}", "kind": "moving_average", "periods": k} for k in (1, 2, 8)
]
NAMES = ["ts[a]", "ts[b]", "ts[c]", "ma1", "ma2", "ma8"]
INVESTOR = {"variance_window": 12, "transaction_cost": 0.01, "min_weight": 0, "max_weight": 4, "risk_aversion": 6}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    for module in (subsets, band_weights):
        monkeypatch.setattr(module, "BLOCK_CELLS", 500)


def loss_for(objective, horizon):
    actual = DATA["y"][FIRST - HOLDOUT + horizon :]
    if objective == "mse":
        return reference.squared_error(actual)
    variance = np.array([DATA["y"][t - 11 : t + 1].var(ddof=1) for t in range(FIRST - HOLDOUT, 89)])

    def negative_cer(forecasts, rows):
        weights = np.clip(forecasts / (6 * variance), 0, 4)[:, rows]
        returns = weights * actual[rows] - 0.01 * np.abs(np.diff(weights, prepend=weights[:, :1]))
        return 3 * returns.var(axis=1, ddof=1) - returns.mean(axis=1)

    return negative_cer


def chosen_path(candidates, default, objective, horizon, mode):
    picked = reference.picks(candidates, loss_for(objective, horizon), horizon, HOLDOUT, mode, 1 + (objective == "cer"))
    path = [default[o] if pick is None else candidates[pick, o] for o, pick in enumerate(picked)]
    return path[HOLDOUT:], picked[-1]


CASES = pytest.mark.parametrize(("objective", "horizon"), [("mse", 1), ("mse", 9), ("cer", 1)])


@CASES
def test_band_weights(objective, horizon):
    grid = [0, 0.4, 1.1]
    search = {"mode": "hindsight", "objective": objective, "grid": grid}
    study = {"horizons": [horizon], "investor": INVESTOR if horizon == 1 else None}
    found = models(DATA, models=[{"name": "w", "kind": "wavelet", "levels": 3, "search": search}], **STUDY, **study)
    origins = range(FIRST - HOLDOUT, 90 - horizon)
    bands = by_origin(DATA, origins, lambda y, a, b, c: reference.wavelet_bands(y, [a, b, c], horizon, levels=3)).T
    candidates = np.array(list(product(grid, repeat=4)))
    for name, mode in (("w", "hindsight"), ("w@real_time", "real_time")):
        path, last = chosen_path(candidates @ bands, bands.sum(axis=0), objective, horizon, mode)
        assert_close(floats(found[name].forecasts), path)
        assert (found[name].chosen_weights, found[name].hindsight) == (candidates[last].tolist(), mode == "hindsight")


@CASES
@pytest.mark.parametrize("method", ["mean", "median", "trimmed_mean", "dmspe"])
def test_subsets(objective, horizon, method):
    study = STUDY | {"horizons": [horizon], "investor": INVESTOR if horizon == 1 else None}
    record = models(DATA, models=MEMBERS, **study | {"first_origin": quarter(FIRST - HOLDOUT), "holdout": 0})
    members = np.array([floats(record[name].forecasts) for name in NAMES])
    strengths = reference.dmspe_strengths(members, DATA["y"][FIRST - HOLDOUT + horizon :], horizon, 0.8)

    def combined(subset):
        if method == "dmspe":
            return np.average(members[list(subset)], axis=0, weights=strengths[list(subset)])
        return [reference.pooled(column, method) for column in members[list(subset)].T]

    pool = {"kind": "combination", "members": NAMES, "method": method, "discount": 0.8 if method == "dmspe" else None}
    search = {"mode": "hindsight", "objective": objective, "min_size": 2, "max_size": 4}
    found = models(
        DATA, models=[*MEMBERS, {"name": "all", **pool}, {"name": "best", **pool, "search": search}], **study
    )
    assert_close(floats(found["all"].forecasts), combined(range(6))[HOLDOUT:])
    candidates = reference.subsets(6, 2, 4)
    for name, mode in (("best", "hindsight"), ("best@real_time", "real_time")):
        path, last = chosen_path(
            np.array(list(map(combined, candidates))), combined(range(6)), objective, horizon, mode
        )
        assert_close(floats(found[name].forecasts), path)
        assert found[name].chosen_members == [NAMES[row] for row in candidates[last]]


def test_ties_go_to_the_smaller_subset_and_then_the_first():
    twins = [{"name": name, "kind": "regression", "predictors": ["a"]} for name in "qpr"]
    best = {"name": "best", "kind": "combination", "members": list("qpr"), "search": {}}
    assert models(DATA, models=[*twins, best], **STUDY)["best"].chosen_members == ["q"]


def test_a_search_keeps_its_accuracy_at_a_high_level():
    listed = [{"name": "w", "kind": "wavelet", "levels": 3, "search": {"grid": [0, 0.5, 1]}}]
    low, high = (models(DATA | {"y": DATA["y"] + level}, models=listed, **STUDY)["w"] for level in (10, 1e6))
    assert_close(floats(high.forecasts) - 1e6, floats(low.forecasts) - 10, 1e-8)


def test_a_member_without_forecasts_is_never_chosen():
    listed = [{"name": "dead", "kind": "moving_average", "periods": 500}, *MEMBERS]
    for method in ("mean", "dmspe"):
        pools = [
            {"name": name, "kind": "combination", "members": members, "method": method, "search": {"min_size": 2}}
            for name, members in (("with", ["dead", *NAMES]), ("without", NAMES))
        ]
        found = models(DATA, models=listed + pools, **STUDY)
        assert_close(floats(found["with"].forecasts), floats(found["without"].forecasts))
        assert found["with"].chosen_members == found["without"].chosen_members


def test_twins_stand_beside_all_that_rests_on_hindsight():
    listed = [
        {"name": "best", "kind": "wavelet", "each": True, "predictors": ["a", "b"], "search": {"mode": "hindsight"}},
        {"name": "live", "kind": "wavelet", "each": True, "predictors": ["a", "b"], "search": {}},
        *({"name": f"{name}_pool", "kind": "combination", "members": [name]} for name in ("best", "live")),
    ]
    found = models(DATA, models=listed, **STUDY)
    assert list(found)[1:5] == ["best[a]", "best[a]@real_time", "best[b]", "best[b]@real_time"]
    assert [name for name, model in found.items() if model.hindsight] == ["best[a]", "best[b]", "best_pool"]
    assert found["best_pool@real_time"].forecasts == found["live_pool"].forecasts != found["best_pool"].forecasts


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ({"models": [{"name": "w", "kind": "wavelet", "levels": 9, "search": {}}]}, "9,765,625 .* limit is 2,000,000"),
        (
            {
                "predictors": [f"a + {k}" for k in range(40)],
                "models": [MEMBERS[0], {"name": "p", "kind": "combination", "members": ["ts"], "search": {}}],
            },
            "lower `max_size`",
        ),
        (
            {
                "models": [
                    MEMBERS[0],
                    {"name": "p", "kind": "combination", "members": ["ts"], "search": {"min_size": 4}},
                ]
            },
            "3 members",
        ),
        ({"models": [{"name": "w", "kind": "wavelet", "search": {"objective": "cer"}}]}, "`investor`"),
        ({"investor": {}, "horizons": [2]}, "add 1 to `horizons`"),
        ({"holdout": 41}, "at most 40"),
    ],
)
def test_refusals_come_before_any_work(study, words):
    with pytest.raises(InvalidInput, match=words):
        estimated_seconds(make_plan(Study(target="y", **STUDY | study), dataset(**DATA)))


def test_a_member_that_starts_late_can_still_win():
    late = np.where(np.arange(90) < 55, np.nan, np.roll(DATA["y"], -1))
    listed = [{"name": "oracle", "kind": "given", "series": "late"}, MEMBERS[0]]
    listed.append({"name": "best", "kind": "combination", "members": ["oracle", "ts"], "search": {"max_size": 1}})
    assert models(DATA | {"late": late}, models=listed, **STUDY)["best"].chosen_members == ["oracle"]
