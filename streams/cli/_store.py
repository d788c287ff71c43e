"""For commands that work on the workers' store."""

import getpass
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from scoring import Settings
from scoring.store import marker
from scoring.store.connection import Store, connect


def live_settings() -> Settings:
    return Settings.load(offline=True).require_store()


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
