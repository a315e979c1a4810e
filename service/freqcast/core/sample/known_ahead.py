"""An input whose value in the target period is known in advance, such as a promotion."""

import numpy as np

from freqcast.core.data.arrays import Floats, Ints, refuse_huge
from freqcast.core.data.series import Series
from freqcast.core.expressions.conversion import mixed_frequencies
from freqcast.core.expressions.evaluate import Expression
from freqcast.errors import InvalidInput, quoted


class KnownAhead:
    """`last` is the last period that it has a value for."""

    def __init__(self, text: str, expression: Expression, target: Series, target_text: str, periods: range) -> None:
        """`periods` run from the sample's first to the last that is forecast."""
        self.text, self.expression = text, expression
        if (frequency := expression.series().frequency) != target.frequency:
            raise mixed_frequencies((text, frequency), (target_text, target.frequency))
        self._periods, self._values = expression.checked(periods[0], periods[-1]).observed()
        if not len(self._periods):
            raise InvalidInput(
                f"{quoted(text)} has no values in the sample; use more data, or another `start` or `end`."
            )
        refuse_huge(self._values, text)
        self.last = int(expression.series().trimmed().periods[-1])

    def on(self, periods: Ints) -> Floats:
        """Before its first value it is taken to have had that value, and so to have had no effect."""
        return np.interp(periods, self._periods, self._values)
