"""How far each consumer group has read, kept in Redis as well as in Kafka.

Kafka forgets a group's offsets when their topic is deleted, and when the group has been away for a week. Both are
times when records get lost. Checkpoints only tell of such a loss: reading never starts from one.
"""

from collections.abc import Collection, Mapping
from datetime import datetime

from aiokafka import TopicPartition
from pydantic import BaseModel

from scoring.store.connection import Store

_KEPT_S = 365 * 86_400


class Checkpoint(BaseModel):
    topic_id: str | None
    offset: int
    """What the group had committed."""
    unread: int
    """How many records the partition held beyond that."""
    at: datetime
    """When the partition's end was last seen."""


async def load_checkpoints(store: Store, group: str) -> dict[TopicPartition, Checkpoint]:
    """The group's checkpoints by partition. Every function here raises `StoreUnavailable`."""
    checkpoints = {}
    for field, value in (await store.command("HGETALL", _key(group))).items():
        topic, _, partition = field.decode().rpartition(":")
        checkpoints[TopicPartition(topic, int(partition))] = Checkpoint.model_validate_json(value)
    return checkpoints


async def save_checkpoints(store: Store, group: str, checkpoints: Mapping[TopicPartition, Checkpoint]) -> None:
    if checkpoints:
        pairs = [part for tp, checkpoint in checkpoints.items() for part in (_field(tp), checkpoint.model_dump_json())]
        await store.pipeline([("HSET", _key(group), *pairs), ("EXPIRE", _key(group), _KEPT_S)])


async def delete_checkpoints(store: Store, group: str, partitions: Collection[TopicPartition]) -> None:
    if partitions:
        await store.command("HDEL", _key(group), *map(_field, partitions))


def _key(group: str) -> bytes:
    return b"fs:{config}checkpoints:" + group.encode()


def _field(tp: TopicPartition) -> str:
    return f"{tp.topic}:{tp.partition}"
