"""Every way in which one cell could be a period."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache, partial

from freqcast.core.data.periods import Stamp, date_stamp, parse_stamp, time_stamp
from freqcast.errors import InvalidInput

CERTAIN = "certain"
TWO_YEARS = "two years"  # such as 2008/09
Readings = dict[str, Stamp]  # by convention; a `CERTAIN` one holds under any

_MONTHS = [
    "january januar janvier enero gennaio janeiro januari janner",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
]
_MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_CHINESE_MONTHS = [f"{number}月" for number in (*"一二三四五六七八九十", "十一", "十二")]
_QUARTER_NAMES = {
    name: number
    for number, (roman, ordinal) in enumerate((("i", "first"), ("ii", "second"), ("iii", "third"), ("iv", "fourth")), 1)
    for name in (roman, f"{ordinal} quarter")
}
_QUARTER = r"(?:q|qtr|quart|quarter|quartal|t|trim|trimestre|k|kv|vj)"
_WEEK = r"(?:w|wk|week|kw|cw|woche)[-. ]*(\d\d?)"
_CLOCK = re.compile(
    r"(.*?\S)(?:,?\s+|(?<=\d)t)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?\s*(z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?"
)
_ISO = re.compile(r"\d{4}(Q\d|-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?)")
_MARKS = re.compile(
    r"\s*(?:[*†]+|[¹²³⁴]|\s\d/|\((?:\w|(?:est|prel|prov|rev|proj)\w*\.?)\)|\[\w{1,2}\]|(?:(?<=\d)\s?|\s)[pref])$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
# Full-width digits and signs, and the Korean words for year, month and day.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF0D, 0xFF1B)} | str.maketrans("년월일", "年月日")
# The year before each era's first: Japan's, by name and by letter, and Taiwan's.
_ERAS = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018, "民國": 1911, "民国": 1911}
_ERAS |= {"s": 1925, "h": 1988, "r": 2018}
_ERA_YEAR = re.compile(rf"^(?:({'|'.join(_ERAS)}))\s?(\d{{1,3}}|元)(?=年|[./]\d\d?[./]\d\d?$)")
_TIME = r"\d\d?:\d\d(?::\d\d)?(?:\s?[ap]m)?"
_EXCEL_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
# A two-digit year is provisionally in this century; `dates.py` then places the whole column.
SHORT = " yy"


def month_number(word: str) -> int | None:
    plain = unicodedata.normalize("NFKD", word.lower().rstrip(".")).encode("ascii", "ignore").decode()
    return _MONTH_NUMBERS.get(plain)


def part_of_year(text: str) -> str | None:
    """A quarter or a month on its own, as the suffix that follows a year: "Q1" or "-01"."""
    text = _MARKS.sub("", text[:50].lower().translate(_NARROW)).strip(". ")
    if match := re.fullmatch(r"第?\s?([1-4一二三四])\s?(?:四半期|季度?|분기)", text):
        return f"Q{'1234一二三四'.index(match[1]) % 4 + 1}"
    if match := re.fullmatch(rf"{_QUARTER}\.?\s*0?([1-4])|([1-4])(?:st|nd|rd|th|er?|[.º°])?\s*{_QUARTER}", text):
        return f"Q{match[1] or match[2]}"
    if text in _QUARTER_NAMES:
        return f"Q{_QUARTER_NAMES[text]}"
    if match := re.fullmatch(r"([^\W\d]+)\.?\s?-\s?([^\W\d]+)", text):
        first, last = month_number(match[1]), month_number(match[2])
        return f"Q{last // 3}" if last and last % 3 == 0 and first == last - 2 else None
    if text.removesuffix("份") in _CHINESE_MONTHS:
        return f"-{_CHINESE_MONTHS.index(text.removesuffix('份')) + 1:02d}"
    coded = re.fullmatch(
        r"(?:mm?|(?:month|monat|mois|mes|mese|mês|maand) ?)(0?[1-9]|1[0-2])|(0?[1-9]|1[0-2])\s?[月월]份?", text
    )
    month = int(coded[1] or coded[2]) if coded else month_number(text)
    return None if month is None else f"-{month:02d}"


def _in_year(year: str, suffix: str) -> Iterator[tuple[str, Stamp]]:
    number, key = (int(year), CERTAIN) if len(year) == 4 else (2000 + int(year), "named" + SHORT)
    yield (
        key,
        date_stamp("quarterly", number, 3 * int(suffix[1]) - 2)
        if suffix[0] == "Q"
        else date_stamp("monthly", number, int(suffix[1:])),
    )


def _numeric(text: str) -> Iterator[tuple[str, Callable[[], Stamp]]]:
    whole, _, fraction = text.replace(",", ".").partition(".")
    year, value = int(whole[:4] or 0) if whole[0] != "-" else 0, float(text.replace(",", "."))
    if 1000 <= year <= 2300 and len(whole) == 4:
        if not fraction.strip("0"):
            yield CERTAIN, partial(date_stamp, "annual", year)
        elif len(fraction) <= 2:
            # A spreadsheet shows October, 1871.10, as 1871.1.
            yield "%Y.%m", partial(date_stamp, "monthly", year, int(fraction.ljust(2, "0")))
            yield "year.month", partial(date_stamp, "monthly", year, int(fraction))
            yield "%Y.%q", partial(date_stamp, "quarterly", year, 3 * int(fraction.rstrip("0")) - 2)
        yield "fraction of a year", partial(date_stamp, "monthly", year, min(int((value - year) * 12 + 0.1), 11) + 1)
    elif 1000 <= year <= 2300 and not fraction.strip("0"):
        if len(whole) == 5:
            yield "%Y%q", partial(date_stamp, "quarterly", year, 3 * int(whole[4]) - 2)
        if len(whole) == 6:
            yield "%Y%m", partial(date_stamp, "monthly", year, int(whole[4:]))
            yield "%Y0%q", partial(date_stamp, "quarterly", year, 3 * int(whole[4:]) - 2)
        if len(whole) == 8:
            yield "%Y%m%d", partial(date_stamp, "daily", year, int(whole[4:6]), int(whole[6:]))
    if 61 <= value < 110_000:
        yield "excel", partial(_after, _EXCEL_ZERO, value * 86400)
    for name, per_second in (("unix seconds", 1), ("unix milliseconds", 1000)):
        if (
            abs(value) < 5e9 * per_second
            and value % (3600 * per_second) == 0
            and (value == 0 or abs(value) > 8e4 * per_second)
        ):
            yield name, partial(_after, datetime(1970, 1, 1, tzinfo=UTC), value / per_second)


def _after(zero: datetime, seconds: float) -> Stamp:
    # Unix time is in UTC, while a spreadsheet's has no zone.
    return time_stamp(zero + timedelta(seconds=round(seconds)))._replace(has_offset=zero is not _EXCEL_ZERO)


def _in_week(year: int, week: int, weekday: int) -> Stamp:
    day = date.fromisocalendar(year, week, weekday)
    return date_stamp("daily", day.year, day.month, day.day)


def _dated(text: str) -> Iterator[tuple[str, Callable[[], Stamp]]]:
    if (match := re.fullmatch(r"(?:fy ?)?(\d{4})[-/](\d\d|\d{4})", text)) and str(int(match[1]) + 1).endswith(match[2]):
        yield TWO_YEARS, partial(date_stamp, "annual", int(match[1]))
    if match := re.fullmatch(r"(\d{4})\s?[-/.年]\s?(\d\d?)\s?[-/.月]\s?(\d\d?)\s?[日.]?", text):
        yield CERTAIN, partial(date_stamp, "daily", *map(int, match.groups()))
    elif match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        a, b, c = int(match[1]), int(match[3]), int(match[4])
        year, short = (c, "") if len(match[4]) == 4 else (2000 + c, SHORT)
        yield "day first" + short, partial(date_stamp, "daily", year, b, a)
        yield "month first" + short, partial(date_stamp, "daily", year, a, b)
        if short and len(match[1]) == len(match[3]) == 2:
            yield "year first" + SHORT, partial(date_stamp, "daily", 2000 + a, b, c)
    elif match := re.fullmatch(r"(\d{4})\s?([-/:年])\s?(\d\d?)\s?(?:月份?)?", text):
        year, part = int(match[1]), int(match[3])
        if match[2] == "年":
            yield CERTAIN, partial(date_stamp, "monthly", year, part)
            return
        if match[2] != ":" and len(match[3]) == 2:
            yield CERTAIN, partial(date_stamp, "monthly", year, part)
        yield "year and month", partial(date_stamp, "monthly", year, part)
        yield "year and quarter", partial(date_stamp, "quarterly", year, 3 * part - 2)
    elif match := re.fullmatch(r"(\d\d?)[-/.]((?:1[5-9]|2[0-2])\d\d)", text):
        yield "%m/%Y", partial(date_stamp, "monthly", int(match[2]), int(match[1]))
    elif match := re.fullmatch(rf"(\d{{4}})[-/_., ]*{_WEEK}(?:-([1-7]))?", text):
        yield CERTAIN, partial(_in_week, int(match[1]), int(match[2]), int(match[3] or 5))
    elif match := re.fullmatch(rf"{_WEEK}[-/_., ]+(\d{{4}})", text):
        yield CERTAIN, partial(_in_week, int(match[2]), int(match[1]), 5)
    elif match := re.fullmatch(r"(?:yr|fy|cy|y|x)\s?(\d{4})|(\d{4})(?:\s*\[yr\d{4}\]|-?a1?|年度?)", text):
        yield CERTAIN, partial(date_stamp, "annual", int(match[1] or match[2]))


def _with_short_year_padded(text: str) -> str:
    """A spreadsheet turns Jan-08 into 8-Jan."""
    return re.sub(r"^(?=\d-[^\W\d]{3,}$)", "0", text)


def _named(text: str) -> Iterator[tuple[str, Stamp]]:
    """With a month's name, or a quarter's letter."""
    text = _with_short_year_padded(text)
    words = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b| de(?= )", "", text))
    months = [month_number(word) for word in words if not word.isdecimal()]
    digits = [word for word in words if word.isdecimal()]
    if len(digits) == 2 and len(months) == 1 and months[0] and not re.search("[;|]", text):
        day, year = digits if len(digits[0]) < 4 else digits[::-1]
        if len(year) in (2, 4) and len(day) <= 2:
            key, number = (CERTAIN, int(year)) if len(year) == 4 else ("named" + SHORT, 2000 + int(year))
            yield key, date_stamp("daily", number, months[0], int(day))
        return
    for pattern in (
        r"(?P<year>\d{4}|\d\d)年?[-:/_., ]*(?P<part>\D.*|[1-4]\D+)",
        r"(?P<part>.*?[^-:/_.,' ])[-:/_.,' ]*(?P<year>\d{4}|\d\d)",
    ):
        match = re.fullmatch(pattern, text)
        if match and (suffix := part_of_year(match["part"])):
            yield from _in_year(match["year"], suffix)
            return


def _at(stamp: Stamp, clock: re.Match[str]) -> Stamp:
    hour = int(clock[2]) if not clock[5] else int(clock[2]) % 12 + 12 * (clock[5] == "pm")
    offset = re.sub("[a-z]", "", clock[6] or "") or "+00:00"
    midnight = datetime.fromisoformat(f"{date(1970, 1, 1) + timedelta(stamp.day)}T00:00{offset}")
    if hour > 24 or int(clock[3]) > 59:
        raise ValueError(clock[0])
    return time_stamp(midnight + timedelta(hours=hour, minutes=int(clock[3])))._replace(has_offset=bool(clock[6]))


def readings_of(text: str) -> Readings:
    return _readings_of(text) if len(text) <= 50 else {}


@lru_cache(maxsize=4096)
def _readings_of(text: str) -> Readings:
    readings: Readings = {}
    if _ISO.fullmatch(text):
        with suppress(InvalidInput):
            return {CERTAIN: parse_stamp(text)}
    if not re.search("[0-9元]", text := text.translate(_NARROW)):
        return readings
    text = _WEEKDAY.sub("", _MARKS.sub("", " ".join(text.lower().replace("–", "-").replace("−", "-").split())))
    text = _ERA_YEAR.sub(lambda era: str(_ERAS[era[1]] + int(era[2].replace("元", "1"))), text)
    # A span of days is dated by its end, as a week is; a span of hours by its start.
    text = re.sub(r"^\d+[-/.]\d\d?[-/.]\d+(?:/| - | to )(?=\d+[-/.]\d\d?[-/.]\d+$)", "", text)
    text = re.sub(rf"(?<=[ t])({_TIME})(?: - | to )(?:\S+[ t])?{_TIME}$", r"\1", text)
    clock = _CLOCK.fullmatch(text)
    text = clock[1] if clock else text
    candidates = (
        [*_numeric(text), *_dated(text)] if re.fullmatch(r"-?[0-9]+([.,][0-9]*)?", text) else list(_dated(text))
    )
    for convention, make in candidates:
        with suppress(ValueError, OverflowError):
            readings[convention] = make()
    with suppress(ValueError, OverflowError):
        if not candidates:
            readings = dict(_named(text))
        return (
            {key: _at(stamp, clock) for key, stamp in readings.items() if stamp.precision == "daily"}
            if clock
            else readings
        )
    return {}


def with_format(text: str, pattern: str) -> Readings:
    """Only as the caller's pattern says; but a workbook's own dates need none."""
    if pattern.lower() in ("excel", "unix seconds", "unix milliseconds", "fraction of a year") or pattern == "%Y.%m":
        found = readings_of(text)
        stamp = found.get(pattern) or found.get(pattern.lower()) or found.get(CERTAIN)
        return {CERTAIN: stamp} if stamp else {}
    if "%" not in pattern:
        for word, code in (("yyyy", "%Y"), ("yy", "%y"), ("mmm", "%b"), ("mm", "%m"), ("dd", "%d")):
            pattern = re.sub(word, code, pattern, flags=re.IGNORECASE)
    with suppress(ValueError, re.error):
        moment = datetime.strptime(_with_short_year_padded(text), pattern.replace("%q", "%m"))  # noqa: DTZ007
        if "%q" in pattern:
            return {CERTAIN: date_stamp("quarterly", moment.year, 3 * moment.month - 2)}
        if re.search("%[HI]", pattern):
            return {CERTAIN: time_stamp(moment)}
        precision = "daily" if re.search("%[dj]", pattern) else "monthly" if re.search("%[mbB]", pattern) else "annual"
        key = "given" + SHORT if "%y" in pattern else CERTAIN
        year = 2000 + moment.year % 100 if "%y" in pattern else moment.year
        return {key: date_stamp(precision, year, moment.month, moment.day)}  # type: ignore[arg-type]
    if (clock := _CLOCK.fullmatch(text.lower())) and not re.search("%[HI]", pattern):
        with suppress(ValueError):
            return {key: _at(stamp, clock) for key, stamp in with_format(text[: len(clock[1])], pattern).items()}
    return readings_of(text) if re.match(r"\d{4}-\d\d-\d\d", text) and not pattern.startswith("%Y-") else {}
