"""The servers and processes of `dev`. None of them can outlive it, and none can reach a real Redis or Kafka."""

import asyncio
import json
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path

from scoring.errors import ConfigurationError
from scoring.settings import GeneralSettings
from scoring.store.child import tethered
from scoring.store.embedded import embedded_store
from streams.kafka.embedded import embedded_broker
from streams.kafka.settings import KafkaSettings
from streams.kafka.topics import ensure_topics
from streams.process.probes import cannot_listen
from streams.sources.configured import configured_sources

HOST = "127.0.0.1"
_USUAL_REDIS_PORT = 6379


@dataclass
class Child:
    """A `worker`, `watcher` or `api` process."""

    name: str
    port: int
    process: subprocess.Popen[bytes]
    log: Path
    _read_bytes: int = 0

    def is_ready(self) -> bool:
        try:
            with closing(HTTPConnection(HOST, self.port, timeout=2)) as connection:
                connection.request("GET", "/readyz")
                return connection.getresponse().status == 200
        except OSError:
            return False

    def new_troubles(self) -> list[str]:
        """The warnings and errors logged since the last call. Raises `ConfigurationError` if the process has ended."""
        if self.process.poll() is not None:
            last_line = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
            cause = _trouble(last_line) or f"exit status {self.process.returncode}"
            raise ConfigurationError(f"the {self.name} stopped: {cause.removeprefix('fraudstream: ')}")
        with self.log.open("rb") as log:
            log.seek(self._read_bytes)
            whole_lines, newline, _ = log.read().rpartition(b"\n")
        self._read_bytes += len(whole_lines + newline)
        logged = (line for line in whole_lines.decode(errors="replace").splitlines() if line.startswith("{"))
        return [trouble for line in logged if (trouble := _trouble(line))]


def _trouble(line: str) -> str | None:
    try:
        entry = json.loads(line)
    except ValueError:
        return line
    is_ours = entry["logger"].startswith(("streams", "scoring"))
    if entry["level"] in ("ERROR", "CRITICAL") or (entry["level"] == "WARNING" and is_ours):
        return f"{entry['message']} {entry.get('exception', '').strip().rpartition(chr(10))[2]}".strip()
    return None


@dataclass
class Stack:
    kafka: KafkaSettings
    redis_url: str
    worker: Child
    watcher: Child
    api: Child


@contextmanager
def running_stack(port: int, kafka_port: int, redis_port: int | None, *, offline: bool, demo: bool) -> Iterator[Stack]:
    """Start everything, without waiting for it to be ready. Raises `ConfigurationError` for a port in use."""
    with ExitStack() as claimed:
        _claim(claimed, port, "--port")
        _claim(claimed, kafka_port, "--kafka-port")
        redis_port = _claim(claimed, redis_port, "--redis-port") if redis_port else _usual_or_any(claimed)
        ports = {"worker": _claim(claimed, 0), "watcher": _claim(claimed, 0), "api": port}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fraudstream-")))
        redis_url = stack.enter_context(embedded_store(redis_port))
        overrides = _overrides(stack.enter_context(embedded_broker(kafka_port)), redis_url, offline, demo)
        overrides |= {"DATABASE_URL": f"sqlite:///{folder / 'history.sqlite3'}", "HISTORY_IN_API": "true"}
        kafka = KafkaSettings.load(**{n.lower(): value for n, value in overrides.items() if n.startswith("KAFKA_")})
        if theirs := configured_sources(kafka).keys() - kafka.topics.values():  # This broker is ours, and new.
            asyncio.run(ensure_topics(kafka, {topic: {} for topic in theirs}))
        env = {name: value for name, value in os.environ.items() if name.upper() not in overrides} | overrides
        children = {}
        for name, its_port in ports.items():
            # -P: a folder named `streams` or `schemas` where the user stands must not shadow ours.
            command, log = [sys.executable, "-P", "-m", "streams", name, "--port", str(its_port)], folder / name
            children[name] = Child(name, its_port, stack.enter_context(tethered(command, log, env, grace_s=0)), log)
        yield Stack(kafka, redis_url, **children)


def _overrides(broker: str, redis_url: str, offline: bool, demo: bool) -> dict[str, str]:
    """An empty variable would leave `.env` in force, so an empty list is written as a lone comma."""
    overrides = {
        "REDIS_URL": redis_url,
        "REDIS_SENTINELS": ",",
        "KAFKA_BOOTSTRAP_SERVERS": broker,
        "KAFKA_SECURITY_PROTOCOL": "PLAINTEXT",
        "KAFKA_PARTITIONS": "1",
        "KAFKA_REPLICATION_FACTOR": "1",
        "KAFKA_SESSION_TIMEOUT_S": "4",  # The embedded broker makes a first join wait for half of it.
        "LISTEN_HOST": HOST,
        "DRAIN_TIMEOUT_S": "0",
    }
    if "environment" not in GeneralSettings.load().model_fields_set:
        overrides["ENVIRONMENT"] = "dev"
    if offline or demo:
        overrides["OFFLINE"] = "true"
    if demo:  # Invented people are sent to nobody's servers.
        overrides |= {"WEBHOOK_URLS": ",", "SLACK_WEBHOOK_URL": ","}
    return overrides


def _claim(claimed: ExitStack, port: int, option: str = "--port") -> int:
    try:
        return int(claimed.enter_context(socket.create_server((HOST, port))).getsockname()[1])
    except OSError as error:
        raise cannot_listen(HOST, port, option, error) from None


def _usual_or_any(claimed: ExitStack) -> int:
    """Many machines run a Redis of their own, and nothing needs this port to be known in advance."""
    try:
        return _claim(claimed, _USUAL_REDIS_PORT)
    except ConfigurationError:
        return _claim(claimed, 0)
