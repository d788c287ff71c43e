"""Commands that tasks send in one turn of the event loop share a round trip, and a wait for the disk."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

Command = Sequence[Any]


class Coalescer:
    """Each caller gets its own results. A failed round trip fails them all, and a cancellation touches no other."""

    def __init__(self, execute: Callable[[list[Command]], Awaitable[list[Any]]]) -> None:
        self._execute = execute
        self._waiting: list[tuple[Sequence[Command], asyncio.Future[list[Any]]]] = []
        self._under_way: set[asyncio.Task[None]] = set()

    async def run(self, commands: Sequence[Command]) -> list[Any]:
        if not self._waiting:
            task = asyncio.create_task(self._send())
            self._under_way.add(task)
            task.add_done_callback(self._under_way.discard)
        results: asyncio.Future[list[Any]] = asyncio.get_running_loop().create_future()
        self._waiting.append((commands, results))
        return await results

    async def aclose(self) -> None:
        for task in self._under_way:
            task.cancel()
        await asyncio.gather(*self._under_way, return_exceptions=True)

    async def _send(self) -> None:
        calls, self._waiting = [call for call in self._waiting if not call[1].cancelled()], []
        try:
            results = await self._execute([command for commands, _ in calls for command in commands])
            start = 0
            for commands, future in calls:
                if not future.done():
                    future.set_result(results[start : start + len(commands)])
                start += len(commands)
        except Exception as error:
            for _, future in calls:
                if not future.done():
                    future.set_exception(error)
        finally:
            for _, future in calls:
                future.cancel()
