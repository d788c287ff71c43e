"""Debian's Redis: alone, as a three-node cluster, and behind Sentinels. For `system` tests."""

from contextlib import ExitStack, contextmanager, suppress

import redis

from scoring.store.child import tethered
from tests.support.ports import free_port
from tests.support.processes import eventually


def _answers(port, **options):
    with suppress(redis.RedisError), redis.Redis("127.0.0.1", port, retry=None, **options) as client:
        return client.ping()


@contextmanager
def redis_server(folder, port, *lines, sentinel=False, **client_options):
    """`lines` are added to its configuration file. Yields the process."""
    home = folder / f"redis-{port}"
    home.mkdir()
    (home / "redis.conf").write_text("\n".join(["bind 127.0.0.1", f"port {port}", f"dir {home}", *lines]))
    mode = ["--sentinel"] if sentinel else ["--save", ""]
    with tethered(["redis-server", home / "redis.conf", *mode], home / "log", grace_s=1) as process:
        eventually(lambda: process.poll() is not None or _answers(port, **client_options))
        assert process.poll() is None, (home / "log").read_text()
        yield process


@contextmanager
def redis_cluster(folder):
    """Yields the ports of three primaries."""
    ports = {free_port(): free_port() for _ in range(3)}
    with ExitStack() as stack:
        clients = []
        for n, (port, bus) in enumerate(ports.items()):
            stack.enter_context(redis_server(folder, port, "cluster-enabled yes", f"cluster-port {bus}"))
            clients.append(client := stack.enter_context(redis.Redis("127.0.0.1", port)))
            client.execute_command("CLUSTER", "ADDSLOTSRANGE", 16384 * n // 3, 16384 * (n + 1) // 3 - 1)
            client.execute_command("CLUSTER", "SET-CONFIG-EPOCH", n + 1)
        for port, bus in ports.items():
            clients[0].execute_command("CLUSTER", "MEET", "127.0.0.1", port, bus)
        eventually(lambda: all(b"cluster_state:ok" in client.execute_command("CLUSTER", "INFO") for client in clients))
        yield list(ports)
