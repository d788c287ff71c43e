"""The same copy on the worker's own Faust base: what a worker would reach if scoring cost nothing."""

import sys

from benchmarks.peers.wiring import BATCH, GROUP, INPUT, OUTPUT
from streams.agents.app import BatchApp
from streams.agents.inbox import Record
from streams.kafka.publisher import open_publisher
from streams.kafka.settings import KafkaSettings
from streams.process.health import Health
from streams.process.lifecycle import run_process


async def serve(health: Health) -> None:
    kafka = KafkaSettings.load()
    async with open_publisher(kafka) as publisher:

        async def copy(records: list[Record]) -> None:
            await publisher.publish([(OUTPUT, record.key, record.value) for record in records])

        app = BatchApp(GROUP, kafka, health)
        app.batch_agent(INPUT, copy, batch_size=BATCH, concurrency=3)
        await app.serve()


if __name__ == "__main__":
    run_process(serve, port=int(sys.argv[-1]))
