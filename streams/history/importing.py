"""Fill the history from the store: at its first start, and when the topic has dropped what it had not read."""

import logging

from scoring import Engine
from scoring.store.records import KEY_PATTERN, ref_of_key
from streams.history import figures, progress
from streams.history.database import Database
from streams.history.projection import BATCH, Projection

log = logging.getLogger(__name__)


async def import_store(engine: Engine, database: Database, projection: Projection, now_s: float) -> int:
    """Returns how many records the store holds. After an interruption it starts again, and skips what is done."""
    wanted = await database.read(progress.read, "import_wanted")
    counted = await _first_release_tallies(engine, now_s)
    refs, total = [], 0
    async for key in engine.store.scan(KEY_PATTERN):
        refs.append(ref_of_key(key))
        total += 1
        if len(refs) == BATCH:
            await projection.add_stored(refs)
            refs = []
    await projection.add_stored(refs)
    await database.write(figures.raise_to, counted)
    await database.write(progress.write, "import_done", wanted or 0)
    log.info("the history has taken in the store's %d records", total)
    return total


def is_import_due(reached: dict[str, object]) -> bool:
    return reached.get("import_done") != reached.get("import_wanted", 0)


async def _first_release_tallies(engine: Engine, now_s: float) -> dict[figures.Bucket, figures.Amounts]:
    """Release 0.1 kept the figures in the store. They still count events whose records are gone."""
    buckets = [
        (step_s, start_s)
        for step_s, kept_s in figures.KEPT_S.items()
        for start_s in figures.starts(step_s, kept_s // step_s, now_s)
    ]
    stored = await engine.store.pipeline(
        [("HGETALL", f"fs:{{board}}tally:{step_s}:{start_s // step_s}") for step_s, start_s in buckets]
    )
    return {
        bucket: {field.decode(): float(amount) for field, amount in amounts.items()}
        for bucket, amounts in zip(buckets, stored, strict=True)
        if amounts
    }
