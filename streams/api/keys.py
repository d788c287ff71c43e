"""Checking keys, and slowing down whoever guesses at the admin key."""

import hashlib
import hmac
import ipaddress
import math
import time
from collections.abc import Callable
from contextlib import suppress

from pydantic import SecretStr

from streams.api.errors import Refusal
from streams.api.settings import ApiSettings

_MOST_CLIENTS = 50_000


def same_secret(given: str, expected: str) -> bool:
    """In constant time. Comparing digests hides the length too."""
    digests = (hashlib.sha256(text.encode("utf-8", "replace")).digest() for text in (given, expected))
    return hmac.compare_digest(next(digests), next(digests))


class Keys:
    """A key that is not set guards nothing.

    Failures are counted in this process, so the limit holds while the store is away. Only the admin key has a limit:
    behind one proxy, a stranger could otherwise stop all scoring.
    """

    def __init__(self, settings: ApiSettings, clock: Callable[[], float] = time.monotonic) -> None:
        self._settings, self._clock = settings, clock
        self._failures: dict[str, tuple[float, list[int]]] = {}

    def allows_scoring(self, given: str | None) -> bool:
        return _opens(given, self._settings.api_key)

    def allows_admin(self, given: str | None, client: str, *, is_login: bool = False) -> bool:
        """Raises a 429 while the client is over the limit, even for the right key, or guessing could go on.

        A program that keeps sending one stale key is not guessing, so outside the login form each key counts once.
        """
        if not given or self._settings.admin_api_key is None:
            return self._settings.admin_api_key is None
        line, now = _line_of(client), self._clock()
        until, failures = self._failures.get(line, (now, []))
        if until <= now:
            self._failures.pop(line, None)
            until, failures = now + self._settings.login_window_s, []
        if len(failures) >= self._settings.login_max_failures:
            wait_s = math.ceil(until - now)
            message = f"too many wrong keys; try again in {wait_s} seconds"
            raise Refusal(429, "too_many_attempts", message, {"Retry-After": str(wait_s)})
        if _opens(given, self._settings.admin_api_key):
            return True
        if is_login or hash(given) not in failures:
            self._failures[line] = until, [*failures, hash(given)]
        if len(self._failures) > _MOST_CLIENTS:
            del self._failures[next(iter(self._failures))]
        return False


def _opens(given: str | None, key: SecretStr | None) -> bool:
    return key is None or same_secret((given or "").strip(), key.get_secret_value().strip())


def _line_of(client: str) -> str:
    """The address, or its /64 for IPv6, since one subscriber can guess keys from all of that."""
    with suppress(ValueError):
        address = ipaddress.IPv6Address(client)
        return str(address.ipv4_mapped or int(address) >> 64)
    return client
