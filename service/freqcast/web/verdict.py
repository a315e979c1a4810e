"""One horizon's result in plain words."""

from dataclasses import dataclass
from typing import Literal

from markupsafe import Markup

from freqcast.core.tasks.backtest import ModelBacktest
from freqcast.operations.forecasting.reports import HorizonReport, Ranking

LEVEL = 0.05


@dataclass(frozen=True)
class Verdict:
    tone: Literal["won", "unproven", "lost"]
    headline: Markup
    sentences: list[str]


def _naming(text: str, model: ModelBacktest) -> Markup:
    """`text` is ours, with {} for the name, which is the user's."""
    return Markup(text).format(Markup("<code>{}</code>").format(model.name))


def _margin(model: ModelBacktest) -> str:
    change = 100 * ((model.metrics.relative_rmse or 0) - 1)
    size = "under 0.1" if abs(change) < 0.05 else f"{abs(change):,.1f}"
    return "the same" if change == 0 else f"{size}% {'lower' if change < 0 else 'higher'}"


def _spa_of(report: HorizonReport, best: ModelBacktest) -> tuple[bool, list[str]]:
    ranking, spa = report.ranking, report.spa
    test = f"the test for having tried {len(ranking.rivals)} models" if ranking.rivals[1:] else "the test for luck"
    if 2 * best.metrics.n < max(model.metrics.n for model in ranking.result.models):
        return False, [f"That is untested, since it forecast too few of the {len(ranking.result.periods):,} periods."]
    if spa is None:
        return False, [f"The backtest is too large to run {test} here; run spa in POST /v1/evaluate."]
    caveats = [spa.note] if spa.note else []
    if (p := spa.consistent) is None:
        return False, ["That is untested.", *caveats]
    if spa.best != best.name:
        caveats.append(
            Markup("The test uses the periods that all share, in which <code>{}</code> did best.").format(spa.best)
        )
    figure = f"Hansen's SPA, p {'<' if p < 0.001 else '='} {max(p, 0.001):.3f}"
    if p < LEVEL:
        return True, [f"That survives {test}, at the 5% level ({figure}).", *caveats]
    return False, [f"That does not survive {test}, at the 5% level ({figure}): it may be luck.", *caveats]


def _asides(ranking: Ranking) -> list[str]:
    sentences: list[str] = []
    if ranking.benchmark.hindsight:
        sentences.append("The benchmark itself was chosen in hindsight.")
    if ranking.hindsight and (model := ranking.hindsight[0]).metrics.relative_rmse is not None:
        text = f"Models chosen in hindsight do not count here; the RMSE of the best, {{}}, was {_margin(model)}."
        sentences.append(_naming(text, model))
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
    ranking = report.ranking
    best = ranking.rivals[0] if ranking.rivals else None
    if best is None or best.metrics.relative_rmse is None:
        return Verdict("unproven", Markup("No model can be compared with the benchmark."), _asides(ranking))
    if best.metrics.relative_rmse >= 1:
        nearest = _naming(f"The nearest was {{}}, whose RMSE was {_margin(best)}.", best)
        return Verdict("lost", Markup("No model beat the benchmark."), [nearest, *_asides(ranking)])
    survives, test = _spa_of(report, best)
    count = f"{best.metrics.n:,} forecast{'s' * (best.metrics.n > 1)}"
    headline = _naming(f"{{}} beat the benchmark: its RMSE was {_margin(best)}, over {count}.", best)
    return Verdict("won" if survives else "unproven", headline, [*test, *_asides(ranking)])
