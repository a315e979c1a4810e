import pytest

from freqcast.core.data.periods import Calendar, parse_stamp
from freqcast.errors import InvalidInput
from tests.core.helpers import dated


@pytest.mark.parametrize(
    ("written", "frequency", "labels"),
    [
        (["1871", "1872"], "annual", None),
        (["1969Q4", "1970Q1"], "quarterly", None),
        (["2020-01", "2020-02"], "monthly", None),
        (["2020-01-01", "2020-02-01"], "monthly", ["2020-01", "2020-02"]),
        (["2020-03-31", "2020-06-30"], "quarterly", ["2020Q1", "2020Q2"]),
        (["2019-12-31", "2020-12-31"], "annual", ["2019", "2020"]),
        (["2020-01-29", "2020-02-05"], "weekly", None),
        (["2020-01-31", "2020-02-03"], "daily", None),
        (["2020-01-01T00:30+09:00", "2020-02-01T00:30+09:00"], "monthly", ["2020-01", "2020-02"]),
        (["2020-01-01T00:00+01:00", "2020-01-01T00:00"], "hourly", ["2019-12-31T23:00", "2020-01-01T00:00"]),
    ],
)
def test_periods_show_their_frequency(written, frequency, labels):
    series = dated(dict.fromkeys(written, 1))
    assert (series.frequency, series.calendar.labels(series.periods)) == (frequency, labels or written)


def test_future_days_skip_weekends_unless_the_series_has_them():
    for days, following in ((["2024-01-04", "2024-01-05"], "2024-01-08"), (["2023-12-31", "2024-01-05"], "2024-01-06")):
        series = dated(dict.fromkeys(days, 1), "daily")
        assert series.calendar.labels(series.following(1)) == [following]


def test_a_coarse_bound_covers_its_whole_span():
    monthly, hourly = Calendar("monthly"), Calendar("hourly")
    assert [monthly.label(monthly.bound("2020Q2", side)) for side in ("first", "last")] == ["2020-04", "2020-06"]
    assert hourly.label(hourly.bound("2020-02", "last")) == "2020-02-29T23:00"


@pytest.mark.parametrize("text", ["2020Q5", "2020-13", "2021-02-29", "0000", "20", "1/2/2020", "2020-01-01T25:00", ""])
def test_what_is_not_a_period(text):
    with pytest.raises(InvalidInput, match="not a period"):
        parse_stamp(text)
