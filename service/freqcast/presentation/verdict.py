"""One horizon's result in plain words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from markupsafe import Markup

from freqcast.core.data.arrays import floats
from freqcast.core.evaluation.metrics import Metrics, is_poor
from freqcast.core.tasks.backtest import ModelBacktest
from freqcast.core.tasks.report import HorizonReport, Ranking

LEVEL = 0.05


@dataclass(frozen=True)
class Verdict:
    tone: Literal["won", "unproven", "lost"]
    headline: Markup
    sentences: list[str]
    best: str | None = None  # the model that it credits


def _naming(text: str, *models: ModelBacktest) -> Markup:
    """`text` is ours, with {} for each name, which is the user's."""
    return Markup(text).format(*(Markup("<code>{}</code>").format(model.name) for model in models))


def _margin(metrics: Metrics) -> str:
    change = 100 * ((metrics.relative_rmse or 0) - 1)
    size = "under 0.1" if abs(change) < 0.05 else f"{abs(change):,.1f}"
    return "the same" if change == 0 else f"{size}% {'lower' if change < 0 else 'higher'}"


def _figure(p: float) -> str:
    return f"p {'<' if p < 0.001 else '='} {max(p, 0.001):.3f}"


def _test_of(report: HorizonReport, best: ModelBacktest) -> tuple[bool, list[str]]:
    """Whether the best model's own adjusted p-value is small, and in which words."""
    result, count = report.ranking.result, len(report.contenders)
    test = f"the test for having tried {count} models" if count > 1 else "the test for luck"
    if 2 * best.metrics.n < max(model.metrics.n for model in result.models):
        return False, [f"That is untested, since it forecast too few of the {len(result.periods):,} periods."]
    if report.stepm is None:
        return False, [f"The backtest is too large to run {test} here; run stepm in POST /v1/evaluate."]
    caveats = list({own.note for own in report.stepm.values() if own.note})
    if (p := report.stepm[best.name].p_value) is None:
        return False, ["That is untested.", *caveats]
    figure = f"at the 5% level (Romano and Wolf's StepM, {_figure(p)})"
    if p < LEVEL:
        return True, [f"That survives {test}, {figure}.", *caveats]
    steady = [
        _naming(f"{{}} does survive it, with an RMSE {_margin(metrics)} ({_figure(own)}).", model)
        for model, metrics in report.contenders
        if (own := report.stepm[model.name].p_value or 1.0) < LEVEL
    ]
    return False, [f"That does not survive {test}, {figure}: it may be luck.", *steady[:1], *caveats]


def _yardsticks(report: HorizonReport, best: ModelBacktest) -> list[str]:
    """The margin over a weaker benchmark; or a warning, if the last value would have been tougher than any listed."""
    result, rmse = report.ranking.result, report.yardstick.metrics.rmse
    if report.yardstick is not report.ranking.benchmark:
        return [f"Against the benchmark, which is easier to beat, its RMSE was {_margin(best.metrics)}."]
    actual = floats(result.actual)
    changes = actual[result.horizon :] - actual[: -result.horizon]
    if rmse and np.isfinite(changes).sum() >= 10 and (own := float(np.sqrt(np.nanmean(changes**2)))) < 0.9 * rmse:
        return [
            f"The benchmark is easy to beat: the last value alone has an RMSE about {100 * (1 - own / rmse):.0f}% "
            "lower. Add a model of the kind naive."
        ]
    return []


def _intervals(model: ModelBacktest, horizon: int) -> list[Markup]:
    return [
        _naming(
            f"The {100 * own.nominal:g}% intervals of {{}} held {own.achieved:.0%} of the time, "
            f"so they are too {'narrow' if own.achieved < own.nominal else 'wide'}.",
            model,
        )
        for own in model.metrics.coverage
        if own.achieved is not None and is_poor(own, model.metrics.n, horizon)
    ][-2:]


def _asides(ranking: Ranking) -> list[str]:
    sentences: list[str] = []
    if ranking.benchmark.hindsight:
        sentences.append("The benchmark itself was chosen in hindsight.")
    if ranking.hindsight and (model := ranking.hindsight[0]).metrics.relative_rmse is not None:
        margin = f"{_margin(model.metrics)}, against the benchmark"
        sentences.append(
            _naming(f"Models chosen in hindsight do not count here; the RMSE of the best, {{}}, was {margin}.", model)
        )
    invested = [model for model in ranking.rivals if model.metrics.cer_gain is not None]
    gainer = max(invested, key=lambda model: model.metrics.cer_gain or 0, default=None)
    if gainer and (gain := gainer.metrics.cer_gain or 0) > 0:
        sentences.append(
            _naming(f"An investor gained most from {{}}: {gain:.2f}% a year, certainty-equivalent.", gainer)
        )
    elif gainer:
        sentences.append("An investor gained from none of the models.")
    return sentences


def verdict(report: HorizonReport) -> Verdict:
    ranking, yardstick = report.ranking, report.yardstick
    if not report.contenders or (ratio := report.contenders[0][1].relative_rmse) is None:
        if yardstick is not ranking.benchmark and yardstick.metrics.rmse == 0:
            return Verdict("lost", _naming("No model beat {}, which made no error.", yardstick), _asides(ranking))
        return Verdict("unproven", Markup("No model can be compared with the benchmark."), _asides(ranking))
    best, metrics = report.contenders[0]
    rival = "the benchmark" if yardstick is ranking.benchmark else "{}, the toughest naive model"
    rest = [*_yardsticks(report, best), *_intervals(best, ranking.result.horizon), *_asides(ranking)]
    if ratio >= 1:
        nearest = _naming(f"The nearest was {{}}, whose RMSE was {_margin(metrics)}.", best)
        return Verdict("lost", _naming(f"No model beat {rival}.", yardstick), [nearest, *rest])
    survives, test = _test_of(report, best)
    count = f"{metrics.n:,} forecast{'s' * (metrics.n > 1)}"
    headline = _naming(f"{{}} beat {rival}: its RMSE was {_margin(metrics)}, over {count}.", best, yardstick)
    return Verdict("won" if survives else "unproven", headline, [*test, *rest], best.name)
