import io
import json
import threading
from types import SimpleNamespace

import pandas as pd

from freqcast.ingest import isolated


def test_no_other_thread_reads_a_parquet_file(monkeypatch, capsys):
    """An Arrow thread that still holds the file at exit aborts the reader, and a good file is refused."""
    readers = set()

    class Watched(io.BytesIO):
        def read(self, *size):
            readers.add(threading.get_ident())
            return super().read(*size)

    monkeypatch.setattr(isolated, "io", SimpleNamespace(BytesIO=Watched))
    isolated._parquet(pd.DataFrame({"y": [1.5, 2.5]}).to_parquet(), most_cells=10)
    assert list(map(json.loads, capsys.readouterr().out.splitlines()))[1:] == [["y"], [1.5], [2.5]]
    assert readers == {threading.get_ident()}
