"""The history as a process of its own."""

import asyncio
import time

from scoring import Engine, Settings
from streams.history.importing import import_store
from streams.history.opening import open_history
from streams.history.settings import HistorySettings
from streams.kafka.settings import KafkaSettings
from streams.process.garbage import collect_rarely
from streams.process.health import Health


async def serve_history(health: Health) -> None:
    """Work until cancelled. It is ready while nothing keeps it from its work, even if another has the lease."""
    settings, kafka = Settings.load(offline=True).require_store(), KafkaSettings.load()
    async with (
        Engine.open(settings) as engine,
        open_history(engine, HistorySettings.load(), following=kafka, may_be_new=True) as history,
    ):
        collect_rarely()
        while True:
            problem = (await history.status()).problem
            health.state = "stopping" if health.stopping.is_set() else problem
            await asyncio.sleep(1)


async def import_once() -> str:
    """Returns what it did, in words."""
    async with (
        Engine.open(Settings.load(offline=True).require_store()) as engine,
        open_history(engine, HistorySettings.load(), may_be_new=True) as history,
    ):
        await history.projection.catch_up_with_store()
        records = await import_store(engine, history.database, history.projection, time.time())
        return (
            f"Read {records:,} records. The history in {history.database.location} holds {await history.count(''):,}."
        )
