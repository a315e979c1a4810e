"""Numbers for people. Those in one column share their decimals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

_MOST_DECIMALS = 8


def _sizes(values: Iterable[float | None]) -> list[float]:
    return [abs(value) for value in values if value and math.isfinite(value)]


@dataclass(frozen=True)
class NumberFormat:
    decimals: int | None  # None for numbers too small or too large to write out
    billions: bool = False

    @classmethod
    def showing(cls, values: Iterable[float | None], digits: int) -> "NumberFormat":
        """So many digits of a typical one of these values."""
        if not (sizes := _sizes(values)):
            return cls(0)
        decimals = digits - 1 - math.floor(math.log10(median(sizes)))
        return cls(max(decimals, 0) if -13 < decimals <= _MOST_DECIMALS else None)

    @classmethod
    def exact(cls, values: Iterable[float | None], most: int = 4) -> "NumberFormat":
        """The fewest decimals that lose nothing; at most `most`, unless the smallest value would then vanish."""
        sizes = _sizes(values)
        most = min(max(most, -math.floor(math.log10(min(sizes, default=1)))), _MOST_DECIMALS)
        return cls(next((d for d in range(most) if all(math.isclose(round(v, d), v) for v in sizes)), most))

    def __call__(self, value: float | None, signed: bool = False) -> str:
        if value is None:
            return ""
        form = ".3e" if self.decimals is None or abs(value) >= 1e16 else f",.{self.decimals}f"
        text = f"{value / 1e9:z{form}}\u00a0bn" if self.billions else format(value, f"z{form}")
        return "+" * (signed and value > 0 and bool(text.strip("0."))) + text

    def span(self, lower: float | None, upper: float | None) -> str:
        return "" if lower is None or upper is None else f"{self(lower)} to {self(upper)}"


def percent(share: float | None) -> str:
    """A chance that is not quite 0 or 1 is not shown as that."""
    if share is None:
        return ""
    return "under 1%" if 0 < share < 0.005 else "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def figure(value: float | None, digits: int = 4) -> str:
    """A number that stands alone."""
    return "" if value is None else format(value, f"z,.{digits}g" if abs(value) < 10**digits else "z,.12g")
