"""Put a history together."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager

from scoring import Engine
from scoring.clock import Clock
from streams.history.database import Database
from streams.history.errors import HistoryUnavailable
from streams.history.history import History
from streams.history.keys import Keys
from streams.history.location import locate
from streams.history.projection import Projection
from streams.history.projector import Projector
from streams.history.settings import HistorySettings
from streams.history.writer import Writer
from streams.kafka.settings import KafkaSettings

log = logging.getLogger(__name__)


@asynccontextmanager
async def open_history(
    engine: Engine,
    settings: HistorySettings,
    *,
    following: KafkaSettings | None = None,
    may_be_new: bool = False,
    clock: Clock = time.time,
) -> AsyncIterator[History]:
    """With `following`, it is kept current in the background for as long as it is open.

    Opening asks nothing of the database. Unless it `may_be_new`, a missing file raises `HistoryUnavailable`.
    """
    location = locate(settings, engine.settings.namespace, engine.hasher)
    if location.warning:
        log.warning("%s. It is in %s", location.warning, location)
    if location.file and not may_be_new and not location.file.exists():
        raise HistoryUnavailable(
            f"there is no history in {location}; use the API's working folder, or its DATABASE_URL"
        )
    async with aclosing(Database(location, engine.hasher, settings.database_timeout_s)) as database:
        writer = Writer(Keys(engine.hasher), engine.settings, clock)
        projection = Projection(engine, database, writer)
        projector = Projector(engine, following, database, writer, projection) if following else None
        running = [asyncio.create_task(projector.run())] if projector else []
        try:
            yield History(engine, database, writer, projection, projector)
        finally:
            for task in running:
                task.cancel()
            await asyncio.gather(*running, return_exceptions=True)
