"""What every peer reads, counts and writes. Quix Streams runs in another environment, so this imports nothing."""

import os
from collections.abc import Callable
from operator import itemgetter
from typing import Any

BROKER = os.environ.get("KAFKA_BOOTSTRAP_SERVERS", "")
GROUP = os.environ.get("KAFKA_GROUP_ID", "")
INPUT = os.environ.get("KAFKA_TOPIC_SIGNUPS", "")
OUTPUT = os.environ.get("KAFKA_TOPIC_DECISIONS", "")
PARTITIONS = int(os.environ.get("KAFKA_PARTITIONS", "1"))
WINDOW_S = 3600
BATCH = 500


def _subnet(event: dict[str, Any]) -> str:
    ip = event["ip_address"]
    return ":".join(ip.split(":")[:3]) if ":" in ip else ip.rpartition(".")[0]


KEYS: dict[str, Callable[[dict[str, Any]], str]] = {
    "ip": itemgetter("ip_address"),
    "subnet": _subnet,
    "device": itemgetter("device_fingerprint"),
    "email": itemgetter("email"),
}
