"""One expression outside any study, as a decomposition or a spectrum takes it."""

from dataclasses import replace

from freqcast.core.data.arrays import refuse_huge
from freqcast.core.data.periods import FAR, Calendar
from freqcast.core.data.series import Dataset, Series, bounds
from freqcast.core.expressions.evaluate import Expression, Scope
from freqcast.core.expressions.syntax import parse, parse_fixed
from freqcast.errors import InvalidInput, blaming, quoted


def standalone_series(
    data: Dataset, text: str, start: str | None, end: str | None, field: str, real_time: bool = False
) -> Series:
    """One expression's values without a gap. A re-estimated function sees all of them, unless `real_time`."""
    with blaming(field):
        node = parse_fixed(text, "decomposed in real time") if real_time else parse(text)
        expression = Expression(node, data)
        # An annual scope spanning every year hides nothing, whatever the frequency.
        calendar = expression.series(Scope(Calendar("annual"), -FAR, FAR)).calendar
        first, last = bounds(calendar, start, end)
        scope = Scope(calendar, -FAR if first is None else first, FAR if last is None else last)
        series = expression.checked(first, last, scope).trimmed()
        if not len(series):
            raise InvalidInput(f"{quoted(text)} has no values in the sample; widen `start` and `end`, or add data.")
        expression.refuse_gap(series, text)
        refuse_huge(series.values, text)
    return replace(series, calendar=series.calendar_at())
