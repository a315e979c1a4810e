"""The 54 models of Verona (2025) and their combinations, from the plain per-origin reference."""

import numpy as np

from tests import reference as plain


def individual_forecasts(y, predictors, surveys):
    """At one origin, in the paper's order."""
    smooths, survey_smooths = ([plain.bands(x, 5)[-1] for x in group] for group in (predictors, surveys))

    def regressions(xs, phillips_curve):
        return [
            *(plain.regression(y, [x], 1) for x in xs),
            plain.regression(y, xs, 1),
            plain.selected(y, xs, 1, "bic", 5),
            plain.factor_regression(y, xs, 1, 1),
            phillips_curve,
            *(plain.time_varying(y, [x], 1)[0] for x in xs),
        ]

    cycles = plain.wavelet_bands(y, predictors, 1, levels=3)
    return [
        *regressions(predictors, plain.regression(y, predictors[-3:], 1)),
        *(survey[-1] for survey in surveys),
        *regressions(smooths, plain.regression(plain.bands(y, 5)[-1], smooths[-3:], 1)),
        sum(cycles),
        cycles[-1],
        *(survey[-1] for survey in survey_smooths),
    ]


def best_subsets(members, strengths, actual, horizon, holdout):
    """The forecasts of the best subset of up to four: in hindsight, and in real time. One origin at a time."""
    by_size = [np.array(plain.subsets(len(members), size, size)) for size in range(1, 5)]

    def candidates(origin):
        weighted, weights = members[:, origin] * strengths[:, origin], strengths[:, origin]
        return np.concatenate([weighted[subsets].sum(axis=1) / weights[subsets].sum(axis=1) for subsets in by_size])

    record, scored, picks = 0, 0, []
    for origin, outcome in enumerate(actual):
        squares = (candidates(origin) - outcome) ** 2
        record, scored = record + squares, scored + squares * (origin >= holdout)
        picks.append(record.argmin())
    listed = [subset for subsets in by_size for subset in subsets]

    def forecast(subset, origin):
        return np.average(members[subset, origin], weights=strengths[subset, origin])

    origins = range(holdout, len(actual))
    return [
        [forecast(listed[scored.argmin()], o) for o in origins],
        [forecast(listed[picks[o - horizon]], o) for o in origins],
    ]


def suite(y, predictors, surveys, origins, horizon, holdout, discount):
    """The 54 models; their mean and DMSPE combinations; then each one's best subset, and its real-time twin."""
    members = np.transpose(
        [individual_forecasts(y[: t + 1], *([x[: t + 1] for x in xs] for xs in (predictors, surveys))) for t in origins]
    )
    actual = y[origins.start + horizon : origins.stop + horizon]
    strengths = [np.ones(members.shape), plain.dmspe_strengths(members, actual, horizon, discount)]
    everything = np.vstack([members, *(np.average(members, axis=0, weights=weights) for weights in strengths)])
    searched = [path for weights in strengths for path in best_subsets(members, weights, actual, horizon, holdout)]
    return np.vstack([everything[:, holdout:], searched])
