"""A store with an append-only file, which a test can kill, restart, freeze and fill."""

import signal
from contextlib import ExitStack, contextmanager, suppress

import redis

from scoring.store.child import tethered
from scoring.store.embedded import valkey_binary
from tests.support.ports import free_port
from tests.support.processes import eventually


class DurableStore:
    def __init__(self, folder, program=None):
        self._port, self._folder, self._program = free_port(), folder, program or valkey_binary()
        self.url = f"redis://127.0.0.1:{self._port}"
        self._running = ExitStack()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        where = ["--bind", "127.0.0.1", "--port", self._port, "--dir", self._folder]
        durably = ["--save", "", "--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "noeviction"]
        command = [self._program, *where, *durably]
        self._process = self._running.enter_context(tethered(command, self._folder / "store.log", grace_s=0))
        eventually(self._answers)

    def kill(self):
        self._process.kill()
        self._running.close()

    def command(self, *command):
        with redis.Redis.from_url(self.url) as client:
            return client.execute_command(*command)

    @contextmanager
    def frozen(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    @contextmanager
    def full(self, room_bytes=0):
        """At its memory limit, once `room_bytes` more have been written."""
        self.command("CONFIG SET", "maxmemory", self.command("INFO")["used_memory"] + room_bytes if room_bytes else 1)
        yield
        self.command("CONFIG SET", "maxmemory", 0)

    def _answers(self):
        with suppress(redis.ConnectionError):
            return self.command("PING")
