"""One of the operator's files or URLs, and the last good thing read from it."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from scoring.errors import ConfigurationError
from scoring.lookups.datasets import metrics
from scoring.lookups.datasets.archives import unpack

_T = TypeVar("_T")
_MAX_BYTES = 512 * 2**20
_FIRST_RETRY_S = 60
_MOST_DOUBLINGS = 10
_THROTTLED_S = 3_600
_LONGEST_WAIT_S = 86_400

log = logging.getLogger(__name__)


class DataSource(Generic[_T]):
    def __init__(self, name: str, location: str, parse: Callable[[bytes, str], _T]) -> None:
        """`parse` takes the unpacked content and `name`, and raises `ValueError` if it cannot use it."""
        self.name = name
        self.is_url = location.lower().startswith(("http://", "https://"))
        self.data: _T | None = None
        self._location = location
        self._parse = parse
        self._digest = b""
        self._dated = 0.0
        self._version: str | None = None
        self._unusable: str | None = None
        """Why the content of that version could not be used."""
        self._failures = 0
        self._not_before_s = 0.0

    def age_s(self) -> float | None:
        """Since a database was built, a file written or a URL last fetched. None until one has been read."""
        return None if self.data is None else max(0.0, time.time() - getattr(self.data, "built_at", self._dated))

    def wait_s(self, period_s: float) -> float:
        """How long to wait before the next `refresh`. A URL that keeps failing is tried less and less often."""
        if self._failures == 0:
            return period_s
        doublings = min(self._failures - 1, _MOST_DOUBLINGS) if self.is_url else 0
        return max(min(period_s, _FIRST_RETRY_S * 2**doublings), self._not_before_s)

    async def refresh(self, timeout_s: float) -> bool:
        """Whether the data changed. Raises only for a file that has never been good, which is a mistaken setting."""
        try:
            changed = await (self._download(timeout_s) if self.is_url else asyncio.to_thread(self._read))
        except (OSError, ValueError) as error:
            self._failed(getattr(error, "strerror", None) or str(error))
            return False
        self._failures = 0
        metrics.REFRESHES.labels(self.name, "loaded" if changed else "unchanged").inc()
        return changed

    def _failed(self, why: str) -> None:
        if self.data is None and not self.is_url:
            where = "" if "://" in self._location else f" {self._location}"
            raise ConfigurationError(f"{self.name.partition(':')[0].upper()}: cannot use the file{where}: {why}")
        self._failures += 1
        metrics.REFRESHES.labels(self.name, "failed").inc()
        log.warning("Could not refresh %s (%s); the last good data, if any, stays in use", self.name, why)

    def _read(self) -> bool:
        path = Path(self._location).expanduser()
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise ValueError(f"it is over {_MAX_BYTES:,} bytes")
        dated = path.stat().st_mtime
        changed = self._take(content)
        self._dated = dated
        return changed

    async def _download(self, timeout_s: float) -> bool:
        from scoring.lookups.datasets.download import Throttled, download

        self._not_before_s = 0
        try:
            fetched = await download(self._location, self._version, timeout_s, _MAX_BYTES)
        except Throttled as error:
            self._not_before_s = _THROTTLED_S if error.wait_s is None else min(error.wait_s, _LONGEST_WAIT_S)
            raise
        changed = False
        if fetched is not None:
            self._version, self._unusable = fetched.version, None
            try:
                changed = await asyncio.to_thread(self._take, fetched.content)
            except ValueError as error:
                self._unusable = str(error)
            except OSError:  # The fault is this machine's, so the same version is worth fetching again.
                self._version = None
                raise
        if self._unusable is not None:
            self._failures += _MOST_DOUBLINGS  # Fetching it again soon would only spend the publisher's allowance.
            raise ValueError(self._unusable)
        self._dated = time.time()
        return changed

    def _take(self, content: bytes) -> bool:
        digest = hashlib.sha256(content).digest()
        if digest == self._digest:
            return False
        self.data, self._digest = self._parse(unpack(content, _MAX_BYTES), self.name), digest
        return True
