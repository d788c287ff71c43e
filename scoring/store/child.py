"""A child process that cannot outlive its parent."""

import os
import signal
import socket
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from scoring.errors import ConfigurationError

_START_TIMEOUT_S = 20
# The shell becomes the program, and leaves a subshell reading our end of a pipe. However we die, even by SIGKILL,
# the pipe closes and the subshell ends the process group.
_TETHER = 'exec 3<&0; (read _ <&3; kill -TERM 0) >/dev/null 2>&1 & exec "$@" 3<&- </dev/null'


@contextmanager
def tethered(
    command: Sequence[str | Path], log: Path, env: Mapping[str, str] | None = None, grace_s: float = 5
) -> Iterator[subprocess.Popen[bytes]]:
    """Run `command` with its output in `log`. On leaving it gets SIGTERM, then SIGKILL after `grace_s`."""
    with (
        log.open("ab") as output,
        subprocess.Popen(
            ["/bin/sh", "-c", _TETHER, "sh", *map(str, command)],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=env,
            start_new_session=True,
        ) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(grace_s)
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until_listening(server: subprocess.Popen[bytes], address: Path | int, log: Path, name: str) -> None:
    """`address` is a Unix socket or a loopback port. Raises `ConfigurationError` with the last line of `log`."""
    family, target = (
        (socket.AF_UNIX, str(address)) if isinstance(address, Path) else (socket.AF_INET, ("127.0.0.1", address))
    )
    deadline = time.monotonic() + _START_TIMEOUT_S
    while server.poll() is None and time.monotonic() < deadline:
        with socket.socket(family) as probe:
            if probe.connect_ex(target) == 0:
                return
        time.sleep(0.005)
    last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
    raise ConfigurationError(f"{name} did not start: {last_line}")
