"""Band regression with shrinkage (Reschenhofer and Chudy 2015).

The slopes are inv(X'X over all m Fourier frequencies) times X'y over the lowest r.
"""

from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import ROUNDING, Floats, Ints, number
from freqcast.core.estimation.criteria import Criterion, information
from freqcast.core.estimation.design import Design
from freqcast.core.estimation.equation import INTERCEPT, Equation, LowFrequencies, covariance, listed, r_squared
from freqcast.core.estimation.solver import Solution


class _Fit(NamedTuple):
    intercept: Floats  # (P,)
    slopes: Floats  # (P, K)
    used: Ints  # (P,): r
    means: Floats  # (P, K)
    spectra: Floats  # (P, m, K), complex, of the weighted regressors
    inverse: Floats  # (P, K, K)


class BandLeastSquares:
    """Band-spectrum regression with shrinkage (Reschenhofer and Chudy 2015).

    Of the m = (n - 1) // 2 Fourier frequencies, the slopes are inv(X'X over all m) (X'y over the lowest r). r is
    `share` x m, or minimises n ln SSE + (K + 1)(r / m) x penalty. Slopes are (K, P, O).
    """

    def __init__(self, design: Design, share: float | None, criterion: Criterion) -> None:
        self._design, self._share, self._criterion = design, share, criterion

    def _fit(self, x: Floats, y: Floats, weights: Floats, magnitudes: Floats) -> _Fit | None:
        """Fits one origin's (P, n, K) regressors and (n,) target. None if there are too few rows."""
        count, width = len(y), x.shape[2]
        if count < width + 2 or not np.isfinite(x).all():
            return None
        shares, frequencies = weights / weights.sum(), (count - 1) // 2
        root, means, y_mean = np.sqrt(shares), shares @ x, shares @ y
        x, y = (x - means[:, None]) * root[:, None], (y - y_mean) * root
        # Scaled so that the sum over all frequencies is the cross-product in time.
        spectra, target = (
            np.fft.rfft(v, axis=-2)[..., 1 : frequencies + 1, :] * (2 / count) ** 0.5 for v in (x, y[:, None])
        )
        gram = (spectra.conj().swapaxes(1, 2) @ spectra).real
        spreads = np.sqrt(np.einsum("pkk->pk", gram))
        spreads = np.where(spreads > ROUNDING * np.maximum(magnitudes, np.abs(means)), spreads, np.inf)
        scaling = 1 / spreads[:, None] / spreads[..., None]
        inverse = np.linalg.pinv(gram * scaling, rcond=1e-13, hermitian=True) * scaling
        candidates = np.cumsum((spectra.conj() * target).real, axis=1) @ inverse
        if self._share is not None:
            used = np.full(len(x), max(1, int(self._share * frequencies + 1e-9)))
        else:
            transposed = x.swapaxes(1, 2)
            errors = y @ y + np.einsum(
                "pmk,pmk->pm", candidates @ (transposed @ x) - 2 * (transposed @ y)[:, None], candidates
            )
            sizes = (width + 1) * np.arange(1, frequencies + 1) / frequencies
            used = 1 + information(self._criterion, errors, y @ y, np.array(count), sizes).argmin(axis=1)
        slopes = candidates[np.arange(len(x)), used - 1]
        return _Fit(y_mean - (slopes * means).sum(axis=1), slopes, used, means, spectra, inverse)

    def _fit_at(self, origin: int) -> _Fit | None:
        return self._fit(*self._design.rows(origin), self._design.magnitudes(range(origin, origin + 1))[..., 0].T)

    def __call__(self, origins: range) -> Solution:
        design = self._design
        design.prepare(origins)
        values = np.full((design.width + 1, design.equations, len(origins)), np.nan)
        for column, origin in enumerate(origins):
            if fit := self._fit_at(origin):
                values[0, :, column], values[1:, :, column] = fit.intercept, fit.slopes.T
        return Solution(values[0], values[1:])

    def describe(self, origin: int, hac_lags: int) -> list[Equation | None]:
        design, fit = self._design, self._fit_at(origin)
        if fit is None:
            return [None] * design.equations
        x, y, weights = design.rows(origin)
        count, root = len(y), np.sqrt(weights / weights.sum())
        equations: list[Equation | None] = []
        for p, (intercept, slopes, used, means, spectra, inverse) in enumerate(zip(*fit, strict=True)):
            low, levels = spectra[:used], design.levels()[:, p]
            scores = np.fft.irfft(np.vstack([0 * low[:1], low]), count, axis=0) * (count / 2) ** 0.5 @ inverse
            scores -= np.outer(root, root @ scores)
            scores = np.column_stack([root - scores @ (means + levels), scores])
            residuals = y - intercept - x[p] @ slopes
            errors = np.sqrt(np.diag(covariance(scores, residuals * root, hac_lags, design.width + 1)))
            values = np.array([intercept + design.target.level[0] - slopes @ levels, *slopes])
            kept = np.sum(inverse * (low.conj().T @ low).real) / np.sum(inverse * (spectra.conj().T @ spectra).real)
            equations.append(
                Equation(
                    band=None,
                    predictor=design.predictor(p),
                    n=count,
                    r2=r_squared(y, residuals, weights),
                    coefficients=listed([INTERCEPT, *design.names(p)], values, np.where(errors > 0, errors, np.nan)),
                    standard_errors="hac" if hac_lags else "classical",
                    band_regression=LowFrequencies(
                        band=used / len(spectra),
                        frequencies_used=used,
                        frequencies=len(spectra),
                        min_period=count / used,
                        shrinkage=number(kept),
                    ),
                )
            )
        return equations
