"""The common transformations of a series, as a menu offers them and a title names them."""

import re
from typing import NamedTuple

from freqcast.core.data.periods import FREQUENCIES, Frequency
from freqcast.errors import InvalidInput

_NAME = r"[A-Za-z{][\w.{}]*"
_PER_YEAR: dict[Frequency, int] = {"annual": 1, "quarterly": 4, "monthly": 12, "weekly": 52}


class Transformation(NamedTuple):
    label: str
    unit: str  # as it follows a series' description
    forms: dict[Frequency, str]  # X stands for the series


LEVEL = "level"
TRANSFORMATIONS = {
    LEVEL: Transformation("Level", "", dict.fromkeys(FREQUENCIES, "X")),
    "growth": Transformation("Growth, %", "growth, %", dict.fromkeys(FREQUENCIES, "100 * diff(log(X))")),
    "annualised": Transformation(
        "Annualised growth, %",
        "annualised growth, %",
        {own: f"{100 * m} * diff(log(X))" for own, m in _PER_YEAR.items()},
    ),
    "year_on_year": Transformation(
        "Year on year, %", "year on year, %", {own: f"100 * (X / lag(X, {m}) - 1)" for own, m in _PER_YEAR.items()}
    ),
    "change": Transformation("Change", "change", dict.fromkeys(FREQUENCIES, "diff(X)")),
    "filled": Transformation("Level, with 0 for no value", "", dict.fromkeys(FREQUENCIES, "fill(X, 0)")),
}


def transformed(text: str, key: str, frequency: Frequency) -> str:
    """`text` is a series' name, or an expression."""
    if key not in TRANSFORMATIONS:
        raise InvalidInput(f"There is no such transformation; pick one of {', '.join(TRANSFORMATIONS)}.")
    if (form := TRANSFORMATIONS[key].forms.get(frequency)) is None:
        raise InvalidInput(
            f'A year has no fixed number of {frequency} periods; pick Growth, or write `weekly({text}, "mean")`.'
        )
    operand = text if re.fullmatch(_NAME, text) else f"({text})"
    return form.replace("X /", "\0 /").replace("X", text).replace("\0", operand)


def series_in(expression: str) -> str | None:
    """The one series that a transformation from the menu might have been applied to."""
    names = set(re.findall(rf"(?<![\w.])(?>{_NAME})(?!\s*\()", expression))
    return names.pop() if len(names) == 1 else None


def transformation_of(expression: str, name: str, frequency: Frequency) -> str | None:
    """The key of the one that makes exactly this expression."""
    keys = (key for key, own in TRANSFORMATIONS.items() if frequency in own.forms)
    return next((key for key in keys if transformed(name, key, frequency) == expression), None)
