"""Frequency-domain and mixed-frequency forecasting that never looks ahead."""

from freqcast.version import __version__

__all__ = ["__version__"]
