"""The floor: a Faust agent that copies records in batches, and reads none."""

import asyncio

import faust

from benchmarks.peers.plain_faust import run
from benchmarks.peers.wiring import BATCH, INPUT, OUTPUT


def add_agents(app: faust.App) -> None:
    source, sink = (app.topic(name, key_serializer="raw", value_serializer="raw") for name in (INPUT, OUTPUT))

    @app.agent(source)
    async def copy(stream: faust.StreamT[bytes]) -> None:
        async for events in stream.take_events(BATCH, within=0.01):
            await asyncio.gather(*[await sink.send(key=event.key, value=event.value) for event in events])


if __name__ == "__main__":
    run(add_agents)
