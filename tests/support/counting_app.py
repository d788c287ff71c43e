"""A small app on the Faust base, run as a process: it keeps a running count per key in a windowed table.

It reads the signups topic and publishes `{key, count}` as decisions. A batch from the orders topic never finishes.
"""

import asyncio
import json
import sys

from streams.agents.app import BatchApp
from streams.kafka.publisher import open_publisher
from streams.kafka.settings import KafkaSettings
from streams.process.lifecycle import run_process


async def serve(health):
    kafka = KafkaSettings.load()
    async with open_publisher(kafka) as publisher:
        app = BatchApp(kafka.kafka_group_id, kafka, health)
        counts = app.Table("counts", default=int).tumbling(10**9, expires=10**9)

        async def count(records):
            answers = []
            for record in records:
                key = json.loads(record.value)["key"]
                if key == "crash":  # As Faust does when one of its own services fails.
                    await app.producer.crash(RuntimeError("crashed on request"))
                    await asyncio.Event().wait()
                with app.handling(record):
                    counts[key] += 1
                    answer = {"key": key, "count": counts[key].current()}
                answers.append((kafka.kafka_topic_decisions, key, json.dumps(answer).encode()))
            await publisher.publish(answers)

        async def hang(records):
            await asyncio.Event().wait()

        app.batch_agent(kafka.kafka_topic_signups, count)
        app.batch_agent(kafka.kafka_topic_orders, hang, batch_size=10)
        await app.serve(health.watch("kafka", publisher.ping))


if __name__ == "__main__":
    run_process(serve, port=int(sys.argv[-1]))
