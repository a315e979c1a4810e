import numpy as np
import pytest

from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import MODEL_KINDS, Study
from freqcast.core.tasks.forecast import run_forecast
from freqcast.core.tasks.news import NewsAnalysis, values_by_period
from tests.core import catalogue
from tests.core.engine.worlds import ends, truncated
from tests.core.helpers import dataset, economy, series
from tests.core.nowcasts import STUDY, as_frames, monthly_economy, ragged, statsmodels_factors

WHOLE = monthly_economy()


def news(before, after, study, models=("m",)):
    """By model: its news for each period."""
    earlier = make_plan(Study(**study), dataset(**before))
    later = make_plan(earlier.study, dataset(**after))
    results = [run_forecast(plan)[0] for plan in (earlier, later)]
    return {
        model: NewsAnalysis(earlier, later, model, lambda name, period: None).run(
            *(values_by_period(own, model, "") for own in results)
        )
        for model in models
    }


def revised(own, place, by):
    values = own.values.copy()
    values[place] += by
    return own.with_values(values)


@pytest.mark.filterwarnings("ignore")
def test_a_factor_models_impacts_equal_statsmodels():
    before, after = ragged(WHOLE, 78, jobs=1, mood=-1), ragged(WHOLE, 78, jobs=2, output=1, mood=1)
    after["jobs"] = revised(after["jobs"], -3, 1.5)
    study = STUDY | {"start": "1970Q2", "models": [{"name": "m", "kind": "dynamic_factor"}]}
    (found,) = news(before, after, study)["m"]
    previous, (monthly, quarterly) = statsmodels_factors(before).fit(disp=False), as_frames(after)
    theirs = previous.apply(monthly, endog_quarterly=quarterly).news(
        previous, impact_date="1989-09", impacted_variable="gdp", comparison_type="previous"
    )
    table = theirs.details_by_impact.reset_index()
    expected = {(row["updated variable"], str(row["update date"])): row["impact"] for _, row in table.iterrows()}
    assert len(expected) == 4
    assert {(own.series, own.period): own.impact for own in found.releases} == pytest.approx(expected, abs=1e-6)
    ((name, impact),) = [(own.series, own.impact) for own in found.revisions]
    assert name == "jobs" and impact == pytest.approx(theirs.revision_impacts["gdp"].iloc[0], abs=1e-6)
    predicted = table.set_index("updated variable").loc["output", "forecast (prev)"]
    assert found.releases[-1].expected == pytest.approx(before["output"].values[-1] * np.exp(predicted / 100))


@pytest.mark.parametrize("kind", ["bridge", "auto"])
def test_a_release_as_expected_is_no_news(kind):
    before, study = ragged(WHOLE, 50, jobs=1), STUDY | {"models": [{"name": "m", "kind": kind}]}

    def with_jobs(value):
        (found,) = news(before, before | {"jobs": series([*before["jobs"].values, value], "monthly")}, study)["m"]
        return found.releases[0]

    bad = with_jobs(0.99 * before["jobs"].values[-1])
    assert bad.actual < bad.expected and bad.impact < -0.3
    # The members of `auto` differ a little in what they expect.
    assert abs(with_jobs(bad.expected).impact) < (1e-9 if kind == "bridge" else -bad.impact / 5)


def test_a_regressions_impacts_are_its_slopes_times_the_revisions():
    before = {name: series(values) for name, values in economy().items()}
    after = before | {"a": revised(before["a"], -1, 2.0), "b": revised(before["b"], -1, -1.0)}
    study = {"target": "y", "predictors": ["a", "b"], "models": [{"name": "m", "kind": "regression"}]}
    (found,) = news(before, after, study)["m"]
    x = np.column_stack([np.ones(119), before["a"].values[:-1], before["b"].values[:-1]])
    slopes = np.linalg.lstsq(x, before["y"].values[1:])[0]
    assert {own.series: own.impact for own in found.revisions} == pytest.approx({"a": 2 * slopes[1], "b": -slopes[2]})
    assert not found.releases and found.reestimation == pytest.approx(0, abs=1e-9)


def test_every_kind_has_news_when_the_origin_moves_on():
    columns = catalogue.data(0)
    before, after = (truncated(columns, ends(columns["y"])[place]) for place in (80, 81))
    after["y"] = revised(after["y"], -1, 4.0)
    chosen = {model["kind"]: model for model in reversed(catalogue.MODELS) if not model.get("each")}
    chosen["combination"] = {"name": "mean", "kind": "combination", "members": ["ar", "multiple"]}
    chosen["midas"] = {"name": "almon", "kind": "midas", "predictor": "m", "shape": "almon", "lag_counts": [6]}
    assert set(chosen) == set(MODEL_KINDS)
    study = {"target": "y", "predictors": ["a", "b"], "horizons": [1, 2], "first_origin": "1988Q1"}
    found = news(before, after, study | {"models": list(chosen.values())}, [own["name"] for own in chosen.values()])
    for name, (own,) in found.items():
        released = {release.series for release in own.releases}
        assert own.period == "1990Q3" and "y" in released and not own.revisions, name
        assert sum(release.impact for release in own.releases) + own.reestimation == pytest.approx(
            own.after - own.before
        ), name
    for name in ("ar", "last", "recent", "structural", "ets", "arima", "auto", "multiple", "mean"):
        (own,) = found[name]
        surprise = next(release for release in own.releases if release.series == "y")
        assert surprise.actual > surprise.expected and surprise.impact > abs(own.reestimation), name


def test_the_same_data_are_no_news():
    columns = ragged(WHOLE, 50)
    (found,) = news(columns, columns, STUDY | {"models": [{"name": "m", "kind": "bridge"}]})["m"]
    assert (found.releases, found.revisions, found.reestimation) == ([], [], 0)
