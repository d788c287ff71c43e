"""For commands that work on the workers' store."""

import getpass
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from scoring import ConfigurationError, Settings
from scoring.store import marker
from scoring.store.connection import Store, connect


def live_settings() -> Settings:
    """Settings that name a store. Without one the engine would start an empty one, and the command change nothing."""
    settings = Settings.load(offline=True)
    if settings.store_url is None:
        raise ConfigurationError("set REDIS_URL to the store that the workers use")
    return settings


@asynccontextmanager
async def open_store(settings: Settings) -> AsyncIterator[Store]:
    """For the policy and the lists, which hold no hashes and so need no `HASH_SECRET`."""
    async with connect(str(settings.store_url), settings) as store:
        await marker.check(store)
        yield store


def operator() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return None
