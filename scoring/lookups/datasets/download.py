"""Fetching an operator's URL, without spending the publisher's allowance on a file that has not changed."""

import asyncio
from typing import NamedTuple

import httpx

from scoring.lookups.errors import ServiceFailed
from scoring.lookups.web import MAX_REDIRECTS, Reply, Web, seconds


class Download(NamedTuple):
    content: bytes
    version: str | None
    """What the server says identifies this content, if anything."""


class Throttled(OSError):
    """The server wants no requests for a while; `wait_s` is None if it did not say how long."""

    def __init__(self, status: int, wait_s: float | None) -> None:
        super().__init__(f"HTTP {status}")
        self.wait_s = wait_s


async def download(url: str, known_version: str | None, timeout_s: float, max_bytes: int) -> Download | None:
    """None if the server still has `known_version`. Raises `OSError`, with a message that does not quote the URL."""
    try:
        async with Web() as web, asyncio.timeout(timeout_s):
            if known_version and await _current_version(web, url) == known_version:
                return None
            reply = await _follow(web, "GET", url, max_bytes)
    except ServiceFailed as error:
        raise OSError(str(error)) from None
    except TimeoutError:
        raise OSError(f"no answer within {timeout_s:g} s") from None
    if reply.status != 200:
        raise OSError(f"HTTP {reply.status}")
    return Download(reply.body, _version(reply))


async def _current_version(web: Web, url: str) -> str | None:
    # HEAD, since MaxMind counts every GET against its daily limit. Not every server answers it.
    try:
        reply = await _follow(web, "HEAD", url, 0)
    except ServiceFailed:
        return None
    return _version(reply) if reply.status == 200 else None


async def _follow(web: Web, method: str, url: str | httpx.URL, max_bytes: int) -> Reply:
    for _ in range(1 + MAX_REDIRECTS):
        reply = await web.send(method, url, max_bytes=max_bytes)
        if reply.redirect is None:
            wait_s = seconds(reply.headers.get("Retry-After"))
            if reply.status == 429 or (reply.status >= 400 and wait_s is not None):
                raise Throttled(reply.status, wait_s)
            return reply
        url = reply.redirect
    raise ServiceFailed(f"more than {MAX_REDIRECTS} redirects")


def _version(reply: Reply) -> str | None:
    version: str | None = reply.headers.get("ETag") or reply.headers.get("Last-Modified")
    return version
