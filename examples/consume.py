"""Act on each decision once. A decision can come twice, and an older revision after a newer one."""

import asyncio
import json
import os

from aiokafka import AIOKafkaConsumer

BROKERS = os.environ.get("KAFKA_BOOTSTRAP_SERVERS", "127.0.0.1:9092")


async def main() -> None:
    # In a real service, keep this in the database that you act on, and write both in one transaction.
    handled: dict[tuple[str, str], int] = {}
    async with AIOKafkaConsumer("fraud.decisions", bootstrap_servers=BROKERS, auto_offset_reset="earliest") as consumer:
        async for record in consumer:
            decision = json.loads(record.value)
            event = decision["event_type"], decision["event_id"]
            if decision["revision"] > handled.get(event, 0):
                handled[event] = decision["revision"]
                codes = [reason["code"] for reason in decision["reasons"]]
                print(ascii(event), decision["risk_summary"]["action"], *codes, flush=True)


asyncio.run(main())
