import csv
import io
import re

import numpy as np
import pytest

from freqcast.core.data.arrays import floats
from freqcast.core.evaluation.ranking import leaders_over_time
from freqcast.operations.forecasting.reports import ReportQuery, load_report
from freqcast.results import BacktestResult
from tests.core.helpers import economy, noise
from tests.harness import ok, refused
from tests.web.helpers import AWKWARD, elements, load, text_of

EVERYTHING = {
    "target": "y / 50",
    "predictors": ["a", "b"],
    "holdout": 8,
    "investor": {},
    "placebo": {"draws": 30},
    "models": [
        {"name": "ts", "kind": "regression", "each": True},
        {"name": "pool", "kind": "combination", "members": ["ts"], "method": "dmspe"},
        {"name": "bands", "kind": "wavelet", "levels": 2, "search": {"mode": "hindsight"}},
    ],
}


def report(api, study, query=""):
    job = api.backtest(study)
    response = api.get(f"/v1/backtests/{job['id']}/report{query}")
    assert response.status_code == 200 and response.headers["content-type"] == "text/html; charset=utf-8"
    return job, response.text


def verdict(page):
    return text_of(re.search(r'<section id="verdict".*?</section>', page, re.DOTALL)[0])


def charts(page):
    return [attributes["aria-label"] for tag, attributes in elements(page) if tag == "svg"]


def test_a_report_with_everything(api):
    job, page = report(load(api), EVERYTHING)
    models = {model["name"]: model for model in job["results"][0]["models"]}
    fair = [name for name, model in models.items() if not model["hindsight"]]
    best = min(fair, key=lambda name: models[name]["metrics"]["rmse"])
    tested = ok(api.post("/v1/evaluate", json={"backtest_id": job["id"], "models": fair, "tests": ["stepm"]}))
    gain, p = (
        100 * (1 - models[best]["metrics"]["relative_rmse"]),
        next(own["p_value"] for own in tested["results"][0]["stepm"] if own["model"] == best),
    )
    assert f"{best} beat the benchmark: its RMSE was {gain:.1f}% lower" in verdict(page)
    assert p < 0.05 and "That survives the test for having tried 4 models" in verdict(page)
    assert f"{max(p, 0.001):.3f}" in verdict(page) and "hindsight do not count" in verdict(page)
    assert re.search(r"bands hindsight [-\d.* ]+ bands@real_time ", text_of(page))
    assert f"{models[best]['metrics']['r2_os']:.2f}***" in text_of(page) and "y: revision 1" in text_of(page)
    assert [title.split(" of ")[0] for title in charts(page)] == [
        "Forecasts against actuals",
        "Cumulative squared-error difference",
        "Each band's contribution to bands@real_time",
        "Bias and remainder",
        "Investor weights and wealth",
        "Combination weights",
        "Combination weights",
        "The best model over time",
        "Placebo distribution",
    ]
    links = [value for _, a in elements(page) for name, value in a.items() if name.endswith(("href", "src"))]
    assert links and all(link.startswith(("#", "data:")) for link in links)
    assert "<script" not in page and not re.search(r"url\((?!#)|@import", page)


def test_the_charts_data_add_up(api):
    job = load(api).backtest(EVERYTHING)
    (horizon,) = load_report(api.service, job["id"], ReportQuery()).horizons
    forecasts = {model["name"]: floats(model["forecasts"]) for model in job["results"][0]["models"]}
    parts = {(item.model, item.shows): item for item in horizon.breakdowns}
    bands, pool = parts["bands@real_time", "contributions"], parts["pool", "weights"]
    np.testing.assert_allclose(np.sum(bands.values, axis=0), forecasts["bands@real_time"])
    mixed = sum(floats(weights) * forecasts[name] for name, weights in zip(pool.names, pool.values, strict=True))
    np.testing.assert_allclose(mixed, forecasts["pool"])
    assert sum(horizon.placebo.counts) == 30


def test_the_best_model_over_time_equals_a_plain_loop():
    errors = np.random.default_rng(0).normal(size=(4, 50))
    errors[0, :25], errors[:, 40] = np.nan, np.nan
    sums = [np.sum(errors[:, t - 9 : t + 1] ** 2, axis=1) for t in range(9, 50)]
    assert leaders_over_time(errors).rows == [-1] * 9 + [-1 if np.isnan(s).all() else np.nanargmin(s) for s in sums]


@pytest.mark.parametrize(
    "study, words",
    [
        ({"models": [{"name": "m", "kind": "given", "series": "c + 9"}]}, "No model beat the benchmark. The nearest"),
        ({"models": [{"name": "benchmark", "kind": "historical_mean"}]}, "No model can be compared"),
        ({"target": "y * 0", "predictors": ["a"]}, "No model can be compared"),
        ({"first_origin": "2029Q1", "models": [{"name": "m", "kind": "regression", "predictors": ["a"]}]}, "Horizon 1"),
        ({"target": "c", "models": [{"name": "m", "kind": "given", "series": "c * 0"}]}, "does not survive the test"),
    ],
)
def test_other_verdicts(api, study, words):
    assert words in verdict(report(load(api), {"target": "y", **study})[1])


def test_sixty_models_and_many_horizons(api):
    predictors = [f"lag({name}, {k})" for name in "abc" for k in range(1, 21)]
    models = [
        {"name": "ts", "kind": "regression", "each": True},
        {"name": "all", "kind": "combination", "members": ["ts"]},
    ]
    study = {"target": "y", "predictors": predictors, "models": models, "horizons": list(range(1, 12))}
    job, page = report(load(api), study, "?horizon=3")
    assert "Horizon 3" in verdict(page) and "1 of 11 horizons" in verdict(page) and page.count("<tr") == 1 + 62
    assert "the best 6 of 61" in page and "45 members of less weight" in page and len(page) < 500_000
    shown = load_report(api.service, job["id"], ReportQuery()).horizons
    assert [horizon.ranking.result.horizon for horizon in shown] == [1, 3, 5, 7, 9, 11]
    refused(api.get(f"/v1/backtests/{job['id']}/report?horizon=12"), "has the horizons")


def test_an_unfinished_backtest_has_no_report(api):
    job = load(api).submit({"target": "y"})
    for path in ("report", "metrics.csv", "metrics.tex"):
        refused(api.get(f"/v1/backtests/{job}/{path}"), "queued", status=409)
        refused(api.get(f"/v1/backtests/nothing/{path}"), "no backtest", status=404)


def test_awkward_names_stay_text(api):
    models = [{"name": name, "kind": "moving_average", "periods": k + 1} for k, name in enumerate(AWKWARD)]
    job, page = report(load(api), {"target": "y", "models": models})
    assert not {"script", "img"} & {tag for tag, _ in elements(page)}
    legend = text_of(re.findall(r"<svg.*?</svg>", page, re.DOTALL)[1])
    assert all(name in legend for name in AWKWARD)

    rows = list(csv.DictReader(io.StringIO(api.get(f"/v1/backtests/{job['id']}/metrics.csv").text)))
    metrics = {model["name"]: model["metrics"] for model in job["results"][0]["models"]}
    assert {row["model"] for row in rows} == {*metrics, "'=1+1;=2"} - {"=1+1;=2"}
    for row in rows[1:]:
        own = metrics[row["model"].removeprefix("'")]
        assert float(row["rmse"]) == own["rmse"] and float(row["clark_west_p_value"]) == own["clark_west"]["p_value"]

    latex = api.get(f"/v1/backtests/{job['id']}/metrics.tex").text
    assert r"\$\textbackslash{}frac\{a\}\{\$ \& 5\% \#1 & " in latex and "\n{[}日本語{]} & " in latex
    assert r"\_x\textasciicircum{}2\textasciitilde{}\{y\} & " in latex and "<" not in latex
    assert {len(re.findall(r"(?<!\\)&", line)) for line in latex.splitlines() if " & " in line} == {8}


def test_a_model_with_few_forecasts_does_not_borrow_anothers_test(api):
    data = economy(160)
    load(api).upload("late", [None] * 120 + list(data["y"][121:]) + [0])
    late, fair = {"name": "late", "kind": "given", "series": "late"}, {"name": "ar", "kind": "autoregression"}
    study = {"target": "y", "first_origin": "2000Q1"}
    words = verdict(report(api, study | {"models": [late, fair]})[1])
    assert "ar beat the benchmark" in words and "Left out, for too few forecasts" in words
    assert "untested, since it forecast too few of the 119 periods" in verdict(
        report(api, study | {"models": [late]})[1]
    )


def test_nothing_is_said_of_an_investor_without_a_record(api):
    assert "investor" not in verdict(report(load(api), {"target": "y", "first_origin": "2029Q3", "investor": {}})[1])


def test_a_level_is_judged_against_the_toughest_naive_model(api):
    load(api).upload("price", 100 + np.cumsum(1 + noise(160)))
    job, page = report(api, {"target": "price"})
    rmse = {model["name"]: model["metrics"]["rmse"] for model in job["results"][0]["models"]}
    best = min(("ar", "auto"), key=rmse.get)
    gain = 100 * (1 - rmse[best] / rmse["naive"])
    assert f"{best} beat naive, the toughest naive model: its RMSE was {gain:.1f}% lower" in verdict(page)
    assert "Against the benchmark, which is easier to beat, its RMSE was 9" in verdict(page)
    worse = [{"name": "naive", "kind": "naive"}, {"name": "m", "kind": "moving_average", "periods": 4}]
    assert "No model beat naive" in verdict(report(api, {"target": "price", "models": worse})[1])
    assert "the last value alone has an RMSE" in verdict(report(api, {"target": "price", "models": worse[1:]})[1])


def test_a_lucky_model_does_not_survive_by_a_steady_rival(api):
    for name, errors in {"y": np.zeros(100), "plain": noise(100), "lucky": noise(100, 5)}.items():
        api.upload(name, errors + 5)
    given = {"benchmark": "plain", "lucky": "lucky", "steady": "5 + 0.99 * (plain - 5)"}
    models = [{"name": name, "kind": "given", "series": text} for name, text in given.items()]
    words = verdict(report(api, {"target": "y", "first_origin": "1990Q1", "models": models})[1])
    assert "lucky beat the benchmark" in words and "it may be luck" in words and "steady does survive" in words


def test_no_loser_has_stars(api):
    api.upload("y", np.convolve(noise(600), [1, 0.3], "valid"))
    job, page = report(api, {"target": "y"})
    naive = job["results"][0]["models"][-1]["metrics"]
    assert naive["r2_os"] < -20 and naive["clark_west"]["p_value"] < 0.01
    assert f"{naive['r2_os']:.2f} " in text_of(page) and re.search(r"\d\*\*\* ", text_of(page))
    assert f"${naive['r2_os']:.2f}$ &" in api.get(f"/v1/backtests/{job['id']}/metrics.tex").text


def test_poor_intervals_are_shown_and_named(api):
    api.upload("y", np.random.default_rng(0).standard_cauchy(300))
    job, page = report(
        api, {"target": "y", "models": [{"name": "m", "kind": "arima", "order": {"p": 0}, "refit_every": 300}]}
    )
    held = job["results"][0]["models"][1]["metrics"]["coverage"][0]["achieved"]
    assert "Inside 68% interval" in page and f" {100 * held:.0f}! " in text_of(page)
    assert f"The 68% intervals of m held {held:.0%} of the time, so they are too wide" in verdict(page)
    assert BacktestResult(job).metrics.loc[(1, "m"), "coverage_68"] == held
    assert "intervals of" not in verdict(report(load(api), {"target": "y"})[1])
