"""Debian's PostgreSQL, on loopback. For `system` tests and benchmarks."""

import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

from scoring.store.child import tethered
from tests.support.ports import free_port
from tests.support.processes import eventually

PASSWORD = "a-database-password"
QUICK = ("fsync=off",)


def _program(name):
    installed = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    path = shutil.which(name) or (installed and installed[-1])
    assert path, "PostgreSQL is not installed: see docs/contributing.md"
    # PostgreSQL refuses to run as root.
    return ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", path] if os.geteuid() == 0 else [path]


class Postgres:
    def __init__(self, folder, options):
        self._folder, self._options, self.port = folder, options, free_port()
        (folder / "password").write_text(PASSWORD)
        command = [*_program("initdb"), "-D", folder / "data", "-U", "tester", "-E", "UTF8", "--no-sync"]
        command += ["--auth=scram-sha-256", f"--pwfile={folder / 'password'}"]
        subprocess.run(command, check=True, capture_output=True, cwd=folder)

    def url(self, database="postgres"):
        return f"postgresql://tester:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = f"t{uuid.uuid4().hex}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    @contextmanager
    def running(self):
        """It may be entered again, and then has the same port and data."""
        options = [f"port={self.port}", "listen_addresses=127.0.0.1", "unix_socket_directories=", *self._options]
        command = [*_program("postgres"), "-D", self._folder / "data", *(f"--{each}" for each in options)]
        with tethered(command, self._folder / "log", grace_s=1) as process:
            eventually(lambda: process.poll() is not None or self._answers())
            assert process.poll() is None, (self._folder / "log").read_text()
            try:
                yield self
            finally:
                process.send_signal(signal.SIGINT)  # SIGTERM would wait for the clients to leave.
                process.wait(60)

    def _answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url()):
            return True


@contextmanager
def installed_postgres(options=QUICK):
    """A new cluster that is not yet running."""
    with tempfile.TemporaryDirectory(prefix="postgres-") as folder:
        if os.geteuid() == 0:
            shutil.chown(folder, "nobody")
        yield Postgres(Path(folder), options)
