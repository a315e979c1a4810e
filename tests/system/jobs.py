"""Jobs for tests with real workers."""

import pytest

from tests.core.helpers import economy
from tests.harness import ok, until

ON_POSTGRES = pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
ON_SQLITE = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
QUICK = {"target": "y", "predictors": ["a"], "end": "2020Q4", "models": [{"name": "w", "kind": "wavelet"}]}


def slow(horizons=8):
    """Refilters at each of 1,000 origins: a good part of a second for each horizon."""
    model = {"name": "slow", "kind": "wavelet", "method": "cf", "levels": 3}
    return {"target": "y", "predictors": ["a", "b"], "horizons": list(range(1, horizons + 1)), "models": [model]}


def load(server):
    for name, values in economy(1500).items():
        server.upload(name, values)
    return server


def under_way(server, job):
    state = until(lambda: (state := ok(server.get(f"/v1/backtests/{job}")))["progress"] > 0 and state)
    assert state["status"] == "running"
    return job
