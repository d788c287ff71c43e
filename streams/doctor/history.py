"""Does the history's database answer, and is there one history, not several?"""

from collections.abc import AsyncIterator
from contextlib import aclosing, suppress

from schemas import FraudstreamError
from scoring import Settings
from scoring.store.connection import connect
from scoring.store.keys import Hasher
from streams.doctor.finding import Finding
from streams.history.database import Database
from streams.history.location import locate
from streams.history.reports import histories_kept
from streams.history.settings import HistorySettings


async def check_history(settings: Settings) -> AsyncIterator[Finding]:
    if settings.store_url is None or (settings.hash_secret is None and not settings.is_dev):
        return  # The checks of the store and the secrets say so.
    ours, hasher = HistorySettings.load(), Hasher(settings.secret())
    location = locate(ours, settings.namespace, hasher)
    if location.warning:
        yield Finding("warn", "history", location.warning)
    if location.file and not location.file.exists():
        yield Finding("ok", "history", f"an API that is started here will make the {location}")
    else:
        async with aclosing(Database(location, hasher, ours.database_timeout_s)) as database:
            await database.check()
        yield Finding("ok", "history", f"{location} answers")
    with suppress(FraudstreamError):
        async with connect(settings.store_url, settings) as store:
            if len(kept := await histories_kept(store)) > 1:
                yield Finding(
                    "warn",
                    "history",
                    f"{len(kept)} histories are kept ({'; '.join(kept)}). Each has every decision, but claims and "
                    "notes of its own; give all API processes one PostgreSQL with DATABASE_URL",
                )
