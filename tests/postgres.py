"""A temporary server from the machine's own PostgreSQL, which listens on a socket in its folder alone."""

import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.harness import PATIENCE, require


def find_programs():
    """The folder of `pg_ctl`: on the PATH, or else that of Debian's newest version."""
    if on_path := shutil.which("pg_ctl"):
        return Path(on_path).resolve().parent
    installed = [path.parent for path in Path("/usr/lib/postgresql").glob("*/bin/pg_ctl")]
    require(installed, "PostgreSQL's server is not installed, or its pg_ctl is not on the PATH")
    return max(installed, key=lambda folder: float(folder.parent.name))


class Postgres:
    def __init__(self, programs, folder):
        self.programs, self.folder = programs, folder
        # Postgres refuses to run as root.
        self.user = "nobody" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(folder, self.user)
        self.tool("initdb", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--no-locale", "--no-sync")
        with Path(folder, "postgresql.conf").open("a") as settings:
            settings.write(f"listen_addresses = ''\nunix_socket_directories = '{folder}'\n")

    def tool(self, name, *arguments):
        done = subprocess.run(
            [self.programs / name, *arguments],
            env=os.environ | {"PGDATA": self.folder, "PGHOST": self.folder, "PGUSER": "postgres"},
            cwd=self.folder,
            user=self.user,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, f"{name} failed: {done.stderr}"
        return done.stdout

    def start(self):
        self.tool("pg_ctl", "start", "--log=log", f"--timeout={PATIENCE}")

    def stop_now(self):
        self.tool("pg_ctl", "stop", "--mode=immediate", f"--timeout={PATIENCE}")

    def new_database(self):
        """The URL of an empty database."""
        name = f"test_{secrets.token_hex(6)}"
        self.tool("createdb", name)
        return f"postgresql://postgres@/{name}?host={self.folder}"


@contextmanager
def running_postgres():
    programs = find_programs()
    # Not under pytest's folder, which Postgres's user cannot enter when the tests run as root.
    with tempfile.TemporaryDirectory(prefix="freqcast-pg-", ignore_cleanup_errors=True) as folder:
        postgres = Postgres(programs, folder)
        postgres.start()
        try:
            yield postgres
        finally:
            postgres.stop_now()
