"""The regression members of the pool. A family is one model, or the same regression for each predictor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Flags, Floats, Ints
from freqcast.core.data.moving import discounted_mean, trailing_mean
from freqcast.core.estimation.direct import DirectRegression, direct_forecasts
from freqcast.core.filters.bands import band_names
from freqcast.core.models.auto.inputs import Predictor, TimeScales
from freqcast.core.models.auto.outliers import adjust_outliers
from freqcast.core.models.context import StoredEquations

MOST_JOINT_PREDICTORS = 40
_ROWS_A_COEFFICIENT = 3
_BAND_LEVELS = 4
# The ridge penalty on each predictor of a joint regression, in rows.
_RIDGE_ROWS = 25.0
_SMOOTHED_PERIODS = 3.0
_NO_COEFFICIENTS = np.empty((0, 0, 0))


class Form(NamedTuple):
    """One way to write the target: ahead(t + h) - behind(t) is regressed on the columns at t. Each array is (T,)."""

    ahead: Floats
    behind: Floats
    base: Floats  # what a forecast adds, beside `behind`
    columns: dict[str, Floats]
    first: int  # the first position that has all columns
    decay: float
    is_fixed: bool = False  # whether the forecast is just `behind` and `base`, with nothing to estimate
    shrunk: int = 0  # how many of the first columns have a ridge penalty


class Member(NamedTuple):
    family: str
    predictor: str | None
    form: Form | None  # None if it takes no part

    @property
    def name(self) -> str:
        return self.family if self.predictor is None else f"{self.family}[{self.predictor}]"


def delayed(values: Floats, count: int) -> Floats:
    """Each position holds the value so many before it, or else the first."""
    return values[np.maximum(np.arange(len(values)) - count, 0)]


class Members:
    """Direct regressions for (T,) values whose seasons are gone. They limit outliers first."""

    def __init__(
        self,
        values: Floats,
        predictors: Sequence[Predictor],
        scales: TimeScales,
        window: int | None,
        spiky: Flags | bool = False,
    ) -> None:
        self._predictors, self._window = predictors, window or len(values)
        (level, steps, jumps, self.persistent), count = adjust_outliers(values, spiky), scales.recent
        self._scales = scales
        self.level, self.jumps, zeros, decay = level, jumps, np.zeros(len(level)), 1 - 1 / scales.memory
        self._range = np.minimum.accumulate(level) + jumps, np.maximum.accumulate(level) + jumps
        self._largest_step = np.maximum.accumulate(np.abs(steps))
        recent, trend, path = trailing_mean(level, count), discounted_mean(level, scales.trend), np.cumsum(steps)
        self.levels = Form(level, zeros, jumps, {"own_lag[1]": level, f"own_mean[{count}]": recent}, 0, decay)
        changes = {"own_change": steps, f"own_mean_change[{count}]": trailing_mean(steps, count)}
        self.changes = Form(path, path, jumps + level - path, changes, 1, decay)
        # The trend takes up the drift, so old rows keep their weight.
        self.gaps = Form(
            level, trend, jumps, {"own_gap": level - trend, f"own_mean_gap[{count}]": recent - trend}, 0, 1.0
        )

    def own(self) -> list[Member]:
        """Those that read the target alone."""
        lags = {f"own_lag[{k + 1}]": delayed(self.level, k) for k in range(4)}
        cycle = self._scales.long_cycle
        year_ago = {f"own_lag[{k + 1}]": delayed(self.level, k) for k in (cycle - 1, cycle) if cycle > 1}
        smooths = [self.level]
        for level in range(_BAND_LEVELS):
            smooths.append((smooths[-1] + delayed(smooths[-1], 2**level)) / 2)
        haar = [*(smooths[j] - smooths[j + 1] for j in range(_BAND_LEVELS)), smooths[-1]]
        bands = {f"own_band[{name}]": band for name, band in zip(band_names(_BAND_LEVELS), haar, strict=True)}
        return [
            Member("mean", None, self.levels._replace(columns={})),
            Member(
                "smoothed",
                None,
                self.levels._replace(behind=discounted_mean(self.level, _SMOOTHED_PERIODS), columns={}, is_fixed=True),
            ),
            Member("autoregression", None, self.levels._replace(columns=lags, first=3, decay=1.0)),
            Member("bands", None, self.levels._replace(columns=bands)),
            Member(
                "seasonal_lags",
                None,
                self.levels._replace(columns=self.levels.columns | year_ago, first=cycle * bool(year_ago)),
            ),
            Member("time_varying", None, self.levels._replace(decay=1 - 3 / self._scales.memory)),
            Member("changes", None, self.changes),
            Member("gaps", None, self.gaps),
        ]

    def on_predictors(self) -> list[Member]:
        """With all predictors that are up to date, if there are not too many; then with each alone."""

        def with_all(form: Form, predictors: Sequence[Predictor]) -> Form:
            columns = {item.text: item.gap if form is self.gaps else item.level for item in predictors}
            return form._replace(
                columns=columns | form.columns,
                first=max([form.first, *(item.first for item in predictors)]),
                shrunk=len(columns) * (len(columns) > 1),
            )

        current = [item for item in self._predictors if not item.left_out]
        joint = 0 < len(current) <= MOST_JOINT_PREDICTORS
        forms = {"levels_on": self.levels, "changes_on": self.changes, "gaps_on": self.gaps}
        members = [
            Member(f"{name}_all", None, with_all(forms[name], current) if joint else None)
            for name in ("levels_on", "gaps_on")
        ]
        members += [
            Member(name, item.text, with_all(form, [item])) for name, form in forms.items() for item in self._predictors
        ]
        return members if self._predictors else []

    def regression(self, form: Form) -> DirectRegression:
        x, penalties = np.empty((len(form.ahead), len(form.columns))), np.zeros(len(form.columns))
        for column, values in enumerate(form.columns.values()):
            x[:, column] = values
        penalties[: form.shrunk], fewest = _RIDGE_ROWS, _ROWS_A_COEFFICIENT * len(form.columns) + 1
        return DirectRegression(x, form.ahead, form.behind, form.first, form.decay, self._window, fewest, penalties)

    def forecasts(self, form: Form, horizons: Ints, count: int, coefficients: Floats = _NO_COEFFICIENTS) -> Floats:
        """(H, count), from the last origins, before `limited`; NaN where there are too few rows."""
        forecasts = np.empty((len(horizons), count))
        forecasts[:] = form.behind[-count:] if form.is_fixed else np.nan
        if not form.is_fixed:
            direct_forecasts(self.regression(form), horizons, forecasts, coefficients)
        forecasts += form.base[-count:]
        return forecasts

    def limited(self, forecasts: Floats, horizons: Ints) -> Floats:
        """(..., H, O) forecasts, within the range so far plus twice the largest change for each period ahead.

        After a break, a regression meets regressors far from any that it has seen, and may answer wildly.
        """
        count = forecasts.shape[-1]
        room = 2 * horizons[:, None] * self._largest_step[-count:]
        return np.minimum(np.maximum(forecasts, self._range[0][-count:] - room), self._range[1][-count:] + room)


def stored_forecast(member: Member, equations: StoredEquations) -> float:
    """From the last origin, by a stored fit's coefficients; NaN if it has none for this member."""
    if (form := member.form) is None or form.first >= len(form.ahead):
        return np.nan
    found = (0.0, {}) if form.is_fixed else equations.get((member.family, frozenset(form.columns)))
    if found is None:
        return np.nan
    return (
        form.base[-1]
        + form.behind[-1]
        + found[0]
        + sum(found[1][name] * values[-1] for name, values in form.columns.items())
    )
