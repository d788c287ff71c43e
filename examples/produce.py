"""Send a signup and an order. Any Kafka client will do, with any key or none."""

import asyncio
import json
import os

from aiokafka import AIOKafkaProducer

BROKERS = os.environ.get("KAFKA_BOOTSTRAP_SERVERS", "127.0.0.1:9092")

SIGNUP = {"event_id": "example-signup", "user_id": "u-1", "email": "ana@mailinator.com", "ip_address": "203.0.113.7"}
ORDER = {"event_id": "example-order", "user_id": "u-2", "order_id": "1001", "amount": 2500, "currency": "usd"}


async def main() -> None:
    async with AIOKafkaProducer(bootstrap_servers=BROKERS, acks="all") as producer:
        await producer.send_and_wait("fraud.signups", json.dumps(SIGNUP).encode())
        await producer.send_and_wait("fraud.orders", json.dumps(ORDER).encode())


asyncio.run(main())
