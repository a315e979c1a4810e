"""Writes the samples of the current format, once it is released: `python -m tests.formats`."""

import gzip
import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from alembic.script import ScriptDirectory

from freqcast.store.migrations import alembic_config
from tests.formats.contents import everything, populate
from tests.harness import Cluster
from tests.postgres import running_postgres

folder = Path(__file__).parent / ScriptDirectory.from_config(alembic_config()).get_current_head()
folder.mkdir(exist_ok=True)
shutil.copy(Path(__file__).parents[2] / "docs" / "openapi.json", folder)
with tempfile.TemporaryDirectory() as scratch, running_postgres() as postgres:
    for kind, url in (("sqlite", f"sqlite:///{scratch}/sample.db"), ("postgres", postgres.new_database())):
        with Cluster(url, Path(scratch)) as cluster:
            job = populate(cluster)
            replies = everything(cluster.serve(workers=0))
        if kind == "sqlite":
            with closing(sqlite3.connect(f"{scratch}/sample.db")) as database:
                dump = "\n".join(database.iterdump())
        else:
            dump = postgres.tool("pg_dump", "--no-owner", "--inserts", url)
        sample = json.dumps({"dump": dump, "queued": job, "replies": replies})
        (folder / f"{kind}.json.gz").write_bytes(gzip.compress(sample.encode(), mtime=0))
