"""One of the operator's files or URLs, and the last good thing read from it."""

import asyncio
import gzip
import hashlib
import io
import logging
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from scoring.datasets import metrics
from scoring.errors import ConfigurationError

_T = TypeVar("_T")
_MAX_BYTES = 512 * 2**20

log = logging.getLogger(__name__)


class Source(Generic[_T]):
    def __init__(self, name: str, location: str, parse: Callable[[bytes], _T]) -> None:
        self.name = name
        self.is_url = location.lower().startswith(("http://", "https://"))
        self.data: _T | None = None
        self.failing = False
        self._location = location
        self._parse = parse
        self._digest = b""
        self._dated = 0.0

    def age_s(self) -> float | None:
        """Since a database was built, a file written or a URL last fetched. None until one has been read."""
        return None if self.data is None else max(0.0, time.time() - getattr(self.data, "built_at", self._dated))

    async def refresh(self, timeout_s: float) -> bool:
        """Whether the data changed. Raises only for a file that has never been good, which is a mistaken setting."""
        try:
            content, dated = await (self._download(timeout_s) if self.is_url else asyncio.to_thread(self._read))
            changed = await asyncio.to_thread(self._take, content)
        except (OSError, ValueError, EOFError, RecursionError, zlib.error) as error:
            self._failed(getattr(error, "strerror", None) or str(error))
            return False
        self._dated, self.failing = dated, False
        metrics.REFRESHES.labels(self.name, "loaded" if changed else "unchanged").inc()
        return changed

    def _failed(self, why: str) -> None:
        if self.data is None and not self.is_url:
            where = "" if "://" in self._location else f" {self._location}"
            raise ConfigurationError(f"{self.name.partition(':')[0].upper()}: cannot use the file{where}: {why}")
        self.failing = True
        metrics.REFRESHES.labels(self.name, "failed").inc()
        log.warning("Could not refresh %s (%s); the last good data, if any, stays in use", self.name, why)

    def _read(self) -> tuple[bytes, float]:
        path = Path(self._location).expanduser()
        return path.read_bytes(), path.stat().st_mtime

    async def _download(self, timeout_s: float) -> tuple[bytes, float]:
        from scoring.lookups.web import download

        return await download(self._location, timeout_s, _MAX_BYTES), time.time()

    def _take(self, content: bytes) -> bool:
        digest = hashlib.sha256(content).digest()
        if digest == self._digest:
            return False
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(_MAX_BYTES + 1)
            if len(content) > _MAX_BYTES:
                raise ValueError("it is too large")
        self.data, self._digest = self._parse(content), digest
        return True
