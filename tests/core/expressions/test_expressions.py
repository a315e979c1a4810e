import numpy as np
import pandas as pd
import pytest
from scipy.signal import detrend
from scipy.stats import zscore
from statsmodels.multivariate.pca import PCA

from freqcast.core.data.series import Dataset
from freqcast.core.expressions.evaluate import Expression
from freqcast.core.expressions.standalone import standalone_series
from freqcast.core.expressions.syntax import parse
from freqcast.errors import InvalidInput
from tests import reference
from tests.core.helpers import assert_close, dataset, dated, economy, series

DATA = economy(40)
A, B = pd.Series(DATA["a"]), pd.Series(DATA["b"])


def values(text, **columns):
    result = Expression(parse(text), dataset(**columns)).checked(None, None)
    periods, known = result.observed()
    return dict(zip(result.calendar.labels(periods), known.tolist(), strict=True))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * a ^ 2 - B / 4", 1 + 2 * A**2 - B / 4),
        ("-b ^ 2", -(B**2)),
        ("b ^ -1", 1 / B),
        ("2 ^ a ^ 2", 2 ** (A**2)),
        ("a - b - 1e-1", A - B - 0.1),
        ("a > 0 and not b < 5 or a <= -1", ((A > 0) & (B >= 5) | (A <= -1)) * 1.0),
        ("(a == a) + (a != b) + (a >= a)", A * 0 + 3),
        ("sqrt(abs(a)) + log(b) + exp(a)", np.sqrt(abs(A)) + np.log(B) + np.exp(A)),
        ("a - lag(a)", A.diff()),
        ("diff(a, k=4)", A.diff(4)),
        ("a + lag(b, 1 + 2)", A + B.shift(3)),
        ("mean(a, 3) + sum(b, 2) + std(a, 5)", A.rolling(3).mean() + B.rolling(2).sum() + A.rolling(5).std()),
        ("diff(a) > 0", (A.diff() > 0)[1:] * 1.0),
        ("detrend(a)", detrend(A)),
        ("zscore(a)", zscore(A, ddof=1)),
        ('low(a, 3, "db2")', reference.modwt(DATA["a"], 3, "db2")[3]),
        ("band(a, 3, 2)", reference.modwt(DATA["a"], 3)[1]),
        ("band(a, 3, 4) - low(a, 3)", A * 0),
    ],
)
def test_values(text, expected):
    assert_close(standalone_series(dataset(**DATA), text, None, None, "series").values, pd.Series(expected).dropna())


@pytest.mark.parametrize("j", [1, 2])
def test_factors_equal_statsmodels(j):
    found = standalone_series(dataset(**DATA), f"factor({j}, a, b, y)", None, None, "series").values
    expected = PCA(np.column_stack([A, B, DATA["y"]])).factors[:, j - 1]
    assert abs(np.corrcoef(found, expected)[0, 1]) == pytest.approx(1, abs=1e-12)


def test_bear_needs_all_five_signals():
    assert list(values("bear(p)", p=[9, 9, 9, 9, 9, 9, 8, 9, 1]).values()) == [1, 0, 1]
    assert list(values("bear(p)", p=[1, 9, 9, 9, 9, 9, 8]).values()) == [0]


def test_keywords_do_not_swallow_names():
    assert values(
        "order + android + not.x + yield + log", **{n: [1] for n in ("order", "android", "not.x", "yield", "log")}
    ) == {"1970Q1": 5}


def test_lag_reaches_past_the_end_and_fill_over_gaps():
    assert values("lag(x)", x=[1, 2]) == {"1970Q2": 1, "1970Q3": 2}
    assert values("lag(x)", x=dated({"2024-01-04": 1, "2024-01-05": 2})) == {"2024-01-05": 1, "2024-01-08": 2}
    assert list(values("fill(x)", x=[1, np.nan, 3]).values()) == [1, 1, 3]


def test_daily_series_meet_on_common_days_unless_filled():
    us, uk = dated({"2024-07-03": 1, "2024-07-05": 2}), dated({"2024-07-03": 10, "2024-07-04": 20, "2024-07-05": 30})
    assert values("us + uk", us=us, uk=uk) == {"2024-07-03": 11, "2024-07-05": 32}
    assert values("fill(us) + uk", us=us, uk=uk)["2024-07-04"] == 21
    assert list(values("weekdays(us)", us=us).values()) == [1, 1, 2]


def test_weekly_series_meet_on_the_week_and_take_its_later_date():
    monday, friday = dated({"2024-01-01": 1, "2024-01-08": 2}), dated({"2024-01-12": 10, "2024-01-19": 20})
    assert values("m + f", m=monday, f=friday) == {"2024-01-12": 12}


def test_conversion_keeps_complete_periods_only():
    months = series([1, 2, 3, 4, 5, np.nan, 7, 8, 9, 10, 11, 12], "monthly", start=1)
    assert values('quarterly(m, "mean")', m=months) == {"1970Q2": 4, "1970Q4": 10}
    assert values('quarterly(m, "sum")', m=months)["1970Q2"] == 12
    assert values('quarterly(m, "last")', m=months)["1970Q2"] == 5
    days = dated({str(day.date()): 1 for day in pd.bdate_range("2024-01-02", "2024-04-29")})
    assert values('monthly(d, "sum")', d=days) == {"2024-01": 22, "2024-02": 21, "2024-03": 21}
    fridays = dated({str(day.date()): 1 for day in pd.date_range("2024-02-02", "2024-04-19", freq="W-FRI")})
    assert values('monthly(w, "sum")', w=fridays) == {"2024-02": 4, "2024-03": 5}
    assert values('daily(h, "sum")', h=series([1] * 60, "hourly", start=5)) == {"1970-01-02": 24}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lag(a, -1)", "look ahead"),
        ("lag(a, 1.5)", "whole number"),
        ("lag(a, b)", "whole number"),
        ("mean(a)", r"mean\(x, k\)"),
        ("lag(a, 1, k=2)", "do not fit"),
        ("lag(3)", "do not fit"),
        ("fill(a, b)", "give a number"),
        ("dif(a)", "did you mean 'diff'"),
        ("a +", "ends too early"),
        ("a ** 2", r"with \^"),
        ("__import__('os')", "cannot be read"),
        ("a < b < 3", "cannot be read"),
        ("3 + 4", "names no series"),
        ("a + 1 / 0", "not a finite number"),
        ("b / (a - a)", "divides by zero"),
        ("exp(1000 * b)", "too large"),
        ('quarterly(a, "max")', '"mean", "sum" or "last"'),
        ('monthly(a, "mean")', "cannot be made monthly"),
        ("weekdays(a)", "takes a daily series"),
        ("band(a, 2, 4)", "no band 4"),
        ("factor(3, a, b)", "no factor 3"),
        ('low(a, 2, "har")', "did you mean 'haar'"),
        ("-" * 5000 + "a", "nests more than"),
        ("aa", "no series 'aa'"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InvalidInput, match=words):
        values(text, **DATA)


def test_a_cycle_among_formulas_is_refused():
    with pytest.raises(InvalidInput, match="p -> q -> p"):
        Expression(parse("p"), Dataset({}, {"p": "q + 1", "q": "2 * p"})).series()
