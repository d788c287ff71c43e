"""One POST, and what its answer means. The URL is a credential, so no result quotes it or the reply."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from http.cookiejar import CookieJar, DefaultCookiePolicy
from typing import Literal, NamedTuple

import httpx

from scoring.lookups.web import seconds
from streams.watcher.delivery.settings import DeliverySettings

_MOST_REPLY_BYTES = 64 * 1024
# These judge the alert itself. Any other failure is the endpoint's, and a deploy can cause it for a while.
_ABOUT_THE_ALERT = (400, 413, 422)


class DeliveryResult(NamedTuple):
    verdict: Literal["delivered", "retry", "refused", "gone"]
    why: str
    retry_after_s: float = 0


def open_client(settings: DeliverySettings) -> httpx.AsyncClient:
    return httpx.AsyncClient(
        verify=settings.webhook_verify_ssl,
        follow_redirects=False,
        timeout=None,
        # Each sender bounds its own requests. A shared bound would let a hanging endpoint starve the others.
        limits=httpx.Limits(max_connections=None, max_keepalive_connections=32),
        headers={"User-Agent": "fraudstream", "Content-Type": "application/json"},
        cookies=CookieJar(DefaultCookiePolicy(allowed_domains=[])),
    )


async def post(
    client: httpx.AsyncClient, url: str, body: bytes, headers: Mapping[str, str], timeout_s: float
) -> DeliveryResult:
    answer = DeliveryResult("retry", f"no answer within {timeout_s:g} s")
    answered = False
    try:
        with suppress(TimeoutError):
            async with (
                asyncio.timeout(timeout_s),
                client.stream("POST", url, content=body, headers=headers) as response,
            ):
                answer, answered = _meaning(response), True
                await _read_a_little(response)
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        if not answered:
            return DeliveryResult("retry", type(error).__name__)
    return answer


def _meaning(response: httpx.Response) -> DeliveryResult:
    status = response.status_code
    why = f"HTTP {status}"
    if response.is_success:
        return DeliveryResult("delivered", why)
    if status == 410:
        return DeliveryResult("gone", why)
    if status in _ABOUT_THE_ALERT:
        return DeliveryResult("refused", why)
    return DeliveryResult("retry", why, seconds(response.headers.get("Retry-After")) or 0)


async def _read_a_little(response: httpx.Response) -> None:
    """A connection can be used again only once its reply has been read."""
    async for _ in response.aiter_raw():
        if response.num_bytes_downloaded > _MOST_REPLY_BYTES:
            return
