"""At which frequencies a series varies, and two series move together."""

import numpy as np
from pydantic import Field

from freqcast.core.data.schema import AsOf, ExpressionText, PeriodText, Reply, Request
from freqcast.core.data.series import Dataset
from freqcast.core.expressions.conversion import mixed_frequencies
from freqcast.core.expressions.standalone import standalone_series
from freqcast.errors import InvalidInput


class SpectrumRequest(Request):
    series: ExpressionText
    other: ExpressionText | None = Field(None, description="A second series; both are cut to the periods they share.")
    start: PeriodText | None = None
    end: PeriodText | None = None
    as_of: AsOf | None = Field(None, description="Use the data as known at this time.")


class Spectrum(Reply):
    """With X and Y the Fourier transforms of `series` and `other`, over n periods."""

    start: str
    end: str
    frequencies: list[float] = Field(description="2 pi k / n radians, for k from 1 to (n - 1) / 2.")
    cycle_lengths: list[float] = Field(description="n / k periods.")
    periodogram: list[float] = Field(description="|X|^2 / (2 pi n).")
    other_periodogram: list[float] | None
    co_periodogram: list[float] | None = Field(description="The real part of X conj(Y) / (2 pi n): movement in phase.")
    quadrature: list[float] | None = Field(description="Its imaginary part: positive where `series` leads.")


def spectrum(request: SpectrumRequest, data: Dataset) -> Spectrum:
    """The periodogram |X|^2 / (2 pi n) and cross-periodogram X conj(Y) / (2 pi n), at (n - 1) // 2 frequencies."""
    texts = {"series": request.series} | ({"other": request.other} if request.other else {})
    columns = [standalone_series(data, text, request.start, request.end, field) for field, text in texts.items()]
    first, last = columns[0], columns[-1]
    if first.frequency != last.frequency:
        raise mixed_frequencies((request.series, first.frequency), (str(request.other), last.frequency))
    periods = np.intersect1d(first.periods, last.periods)
    count = len(periods)
    if count < 3:
        raise InvalidInput(f"A spectrum needs 3 periods and the sample has {count}; widen it, or add data.", "series")
    cycles = np.arange(1, (count - 1) // 2 + 1)
    x, y = (np.fft.rfft(v - v[0])[cycles] / np.sqrt(2 * np.pi * count) for v in (first.on(periods), last.on(periods)))
    cross = x * y.conj()
    return Spectrum(
        start=first.calendar.label(periods[0]),
        end=first.calendar.label(periods[-1]),
        frequencies=(2 * np.pi * cycles / count).tolist(),
        cycle_lengths=(count / cycles).tolist(),
        periodogram=(np.abs(x) ** 2).tolist(),
        other_periodogram=(np.abs(y) ** 2).tolist() if request.other else None,
        co_periodogram=cross.real.tolist() if request.other else None,
        quadrature=cross.imag.tolist() if request.other else None,
    )
