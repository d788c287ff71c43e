"""Ports for servers that a test is about to start.

A port that the kernel picks is free only for that instant: before the server binds it, another test process may be
given the same. So ports come from below the kernel's range, and each is claimed with a lock that all processes see.
"""

import fcntl
import os
import socket
import tempfile
import threading
from pathlib import Path

PORTS = range(20_000, 32_000)  # Linux picks from 32,768 up, and macOS from 49,152.

# One byte stands for each port. Closing the file would drop the locks, so it stays open until the process ends.
_claims = os.open(Path(tempfile.gettempdir(), f"fraudstream-ports-{os.getuid()}"), os.O_CREAT | os.O_WRONLY, 0o600)
_untried = iter(PORTS)
_trying = threading.Lock()


def free_port():
    """A port that nothing listens on, and that stays this process's own even while its server is down."""
    with _trying:
        for port in _untried:
            try:
                fcntl.lockf(_claims, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, port)
                with socket.socket() as probe:
                    probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port
    raise AssertionError(f"no port is left in {PORTS}")
