"""Faust's way to count by four keys: for each a `group_by` and a windowed table, in memory with a changelog."""

import faust

from benchmarks.peers.plain_faust import run
from benchmarks.peers.wiring import GROUP, INPUT, KEYS, OUTPUT, WINDOW_S

_REPARTITIONS = {dimension: f"{GROUP}-{dimension}-repartition" for dimension in KEYS}


def add_agents(app: faust.App) -> None:
    for dimension in KEYS:
        _add_counter(app, dimension)


def _add_counter(app: faust.App, dimension: str) -> None:
    key_of, sink = KEYS[dimension], app.topic(OUTPUT)
    counts = app.Table(f"by-{dimension}", default=int).tumbling(WINDOW_S, expires=2 * WINDOW_S)

    @app.agent(app.topic(INPUT, key_serializer="raw"), name=f"count-{dimension}")
    async def count(stream: faust.StreamT[dict[str, str]]) -> None:
        async for event in stream.group_by(key_of, name=dimension, topic=app.topic(_REPARTITIONS[dimension])):
            key = key_of(event)
            counts[key] += 1
            await sink.send(key=key, value={"dimension": dimension, "key": key, "count": counts[key].current()})


if __name__ == "__main__":
    run(add_agents, _REPARTITIONS.values())
