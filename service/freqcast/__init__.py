"""Frequency-domain and mixed-frequency forecasting that never looks ahead."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from freqcast.errors import FreqcastError
from freqcast.version import __version__

if TYPE_CHECKING:
    from freqcast.client import Client
    from freqcast.local import backtest, decompose, evaluate, fit, forecast, template
    from freqcast.local_batch import batch
    from freqcast.local_data import read

__all__ = [
    "Client",
    "FreqcastError",
    "__version__",
    "backtest",
    "batch",
    "decompose",
    "evaluate",
    "fit",
    "forecast",
    "read",
    "template",
]
_MODULES = {"Client": "client", "batch": "local_batch", "read": "local_data"}


def __getattr__(name: str) -> Any:
    # On first use, so that the command line and the workers start without pandas.
    if name not in __all__:
        raise AttributeError(f"module 'freqcast' has no attribute {name!r}")
    return getattr(import_module(f"freqcast.{_MODULES.get(name, 'local')}"), name)


def __dir__() -> list[str]:
    return __all__
