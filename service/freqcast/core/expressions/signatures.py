"""The functions of the language: what each takes, and which are re-estimated at every origin."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from freqcast.core.filters.modwt import MAX_LEVELS, checked_filter
from freqcast.errors import InvalidInput

MAX_LOOK_BACK = 100_000
CARRY = "carry"  # what `fill` does without a value
CONVERSIONS = ("annual", "quarterly", "monthly", "weekly", "daily")


@dataclass(frozen=True)
class Option:
    """A constant argument. `read` raises ValueError with the remedy."""

    name: str
    read: Callable[[Any], Any]
    default: Any = None


@dataclass(frozen=True)
class Function:
    usage: str
    options: tuple[Option, ...] = ()
    reestimated: bool = False
    many_series: bool = False
    check: Callable[[dict[str, Any], int], None] = lambda options, series_count: None


def _whole(name: str, low: int, high: int = MAX_LOOK_BACK, default: int | None = None) -> Option:
    def read(value: Any) -> int:
        if not isinstance(value, float) or not value.is_integer() or not low <= value <= high:
            ahead = "a negative one would look ahead, so " if name == "k" and str(value).startswith("-") else ""
            raise ValueError(f"{ahead}give a whole number from {low} to {high:,}")
        return int(value)

    return Option(name, read, default)


def _summary(value: Any) -> str:
    if value not in ("mean", "sum", "last"):
        raise ValueError('give "mean", "sum" or "last", in quotes')
    return str(value)


def _number(value: Any) -> float:
    if not isinstance(value, float):
        raise ValueError("give a number, such as 0")
    return value


def _smoothing(value: Any) -> float:
    if not isinstance(value, float) or not 0 < value <= 1e12:
        raise ValueError("give a number above 0 and up to 1e12, such as 1600")
    return value


def _filter(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError('give a name in quotes, such as "haar"')
    return checked_filter(value)


def _check_band(options: dict[str, Any], series_count: int) -> None:
    if options["j"] > options["levels"] + 1:
        raise InvalidInput(
            f"With {options['levels']} levels there is no band {options['j']}; "
            f"give j from 1 to {options['levels'] + 1}, the last being the smooth."
        )


def _check_factor(options: dict[str, Any], series_count: int) -> None:
    if options["j"] > series_count:
        raise InvalidInput(f"{series_count} series have no factor {options['j']}; lower j, or add series.")


_LEVELS = _whole("levels", 1, MAX_LEVELS)
_FILTER = Option("filter", _filter, "haar")

FUNCTIONS: dict[str, Function] = {
    **{word: Function(f"{word}(x)") for word in ("log", "exp", "abs", "sqrt", "bear", "weekdays", "stationary")},
    **{word: Function(f"{word}(x) or {word}(x, k)", (_whole("k", 0, default=1),)) for word in ("lag", "diff")},
    **{word: Function(f"{word}(x, k)", (_whole("k", 1),)) for word in ("mean", "sum")},
    "fill": Function("fill(x) or fill(x, value)", (Option("value", _number, CARRY),)),
    "std": Function("std(x, k)", (_whole("k", 2),)),
    **{
        word: Function(f'{word}(x, "mean"), or with "sum" or "last"', (Option("how", _summary),))
        for word in CONVERSIONS
    },
    "low": Function('low(x, levels) or low(x, levels, "haar")', (_LEVELS, _FILTER), reestimated=True),
    "band": Function(
        'band(x, levels, j) or band(x, levels, j, "haar")',
        (_LEVELS, _whole("j", 1, MAX_LEVELS + 1), _FILTER),
        reestimated=True,
        check=_check_band,
    ),
    "factor": Function(
        "factor(j, x1, x2, ...)", (_whole("j", 1),), reestimated=True, many_series=True, check=_check_factor
    ),
    "hp_trend": Function("hp_trend(x, lambda)", (Option("lambda", _smoothing),), reestimated=True),
    "detrend": Function("detrend(x)", reestimated=True),
    "zscore": Function("zscore(x)", reestimated=True),
}
