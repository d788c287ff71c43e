"""Hands a blocking reader's entries to the event loop, as many at a time as are ready."""

import asyncio
import queue
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress

from streams.offline.files.reading import Entry

_BATCH_SIZE = 250
_WAKE_S = 0.1


async def batches(entries: Iterator[Entry]) -> AsyncIterator[list[Entry]]:
    """A file comes in full batches, and a slow pipe line by line. What the reader raises is raised here, in turn."""
    ready: queue.Queue[Entry | Exception | None] = queue.Queue(2 * _BATCH_SIZE)

    def read() -> None:
        try:
            for entry in entries:
                ready.put(entry)
            ready.put(None)
        except Exception as error:
            ready.put(error)

    def take() -> list[Entry | Exception | None]:
        taken = []
        with suppress(queue.Empty):
            taken.append(ready.get(timeout=_WAKE_S))  # Never for long, so that Ctrl-C is heard.
            while len(taken) < _BATCH_SIZE:
                taken.append(ready.get_nowait())
        return taken

    threading.Thread(target=read, name="file reader", daemon=True).start()
    while True:
        taken = await asyncio.to_thread(take)
        if batch := [item for item in taken if isinstance(item, Entry)]:
            yield batch
        if taken and isinstance(taken[-1], Exception):
            raise taken[-1]
        if taken and taken[-1] is None:
            return
