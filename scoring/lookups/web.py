"""HTTP with capped replies, whose URLs reach no log and no error message."""

import json
import logging
import time
from contextlib import suppress
from contextvars import ContextVar
from email.utils import parsedate_to_datetime
from http.cookiejar import CookieJar, DefaultCookiePolicy
from typing import Any, NamedTuple, Self

import httpx

from scoring.lookups.errors import Refused, ServiceFailed

MAX_REPLY_BYTES = 2**20
MAX_REDIRECTS = 5

# httpx logs each URL, and ours hold IP addresses and keys. Other users of httpx in the process keep their lines.
_ours = ContextVar("ours", default=False)
logging.getLogger("httpx").addFilter(lambda _record: not _ours.get())


class Reply(NamedTuple):
    status: int
    headers: httpx.Headers
    body: bytes
    redirect: httpx.URL | None

    def document(self) -> dict[str, Any]:
        """The JSON object of a 200. Raises `Refused` or `ServiceFailed` for anything else."""
        pause_s = seconds(self.headers.get("Retry-After"))
        if self.status == 429 or (self.status == 503 and pause_s is not None):
            raise Refused(f"HTTP {self.status}", pause_s)
        if self.status != 200:
            raise ServiceFailed(f"HTTP {self.status}")
        with suppress(ValueError, RecursionError):
            if isinstance(document := json.loads(self.body), dict):
                return document
        raise ServiceFailed("the reply is not a JSON object")


class Web:
    """Follows no redirect and sets no deadline: both are the caller's."""

    def __init__(self) -> None:
        self._clients: dict[bool, httpx.AsyncClient] = {}

    async def __aenter__(self) -> Self:
        self._client(verify=True)  # Loading the certificates is slow, so it is not left to the first batch.
        return self

    async def __aexit__(self, *_: object) -> None:
        for client in self._clients.values():
            await client.aclose()

    async def send(
        self, method: str, url: str | httpx.URL, *, verify: bool = True, max_bytes: int = MAX_REPLY_BYTES, **parts: Any
    ) -> Reply:
        mark = _ours.set(True)
        try:
            async with self._client(verify).stream(method, url, **parts) as response:
                body = bytearray()
                async for chunk in response.aiter_raw():
                    body += chunk
                    if len(body) > max_bytes:
                        raise ServiceFailed(f"the reply is over {max_bytes:,} bytes")
                redirect = response.next_request.url if response.next_request else None
                return Reply(response.status_code, response.headers, bytes(body), redirect)
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            raise ServiceFailed(type(error).__name__) from None
        finally:
            _ours.reset(mark)

    def _client(self, verify: bool) -> httpx.AsyncClient:
        if verify not in self._clients:
            self._clients[verify] = httpx.AsyncClient(
                verify=verify,
                timeout=None,
                limits=httpx.Limits(max_connections=None, max_keepalive_connections=32),
                # Uncompressed, so that the cap on a reply is a cap on memory.
                headers={"User-Agent": "fraudstream", "Accept-Encoding": "identity"},
                cookies=CookieJar(DefaultCookiePolicy(allowed_domains=[])),
            )
        return self._clients[verify]


def seconds(header: str | None) -> float | None:
    """Read a wait given as seconds or as an HTTP date."""
    if header:
        with suppress(ValueError, OverflowError):
            return (
                float(header) if header.isdecimal() else max(0, parsedate_to_datetime(header).timestamp() - time.time())
            )
    return None
