"""Entity labels: the reviews of the events that used an account, inbox, device or card, and when it was erased."""

from collections.abc import Collection
from typing import NamedTuple

import msgpack

from scoring.store import operations
from scoring.store.connection import Store
from scoring.store.keys import key_name

VICTIM = 2
"""Fraud on an account that had a settled history before it. Release 0.1 reads it as true."""
_MOST_LABELS = 50


class EntityLabel(NamedTuple):
    """The review of one event. Labels are ordered by time, so of two writers that race, the later review wins."""

    reviewed_at_us: int
    revision: int
    is_fraud: int
    """A truth value, or `VICTIM`."""


class EntityLabels(NamedTuple):
    forgotten_at_us: int
    labels: dict[bytes, EntityLabel]

    def fraud_labels(self, at_us: int, lifetime_s: int) -> dict[bytes, EntityLabel]:
        """The fraud labels that have not expired by `at_us`. Each has its own expiry, whatever the key's is."""
        oldest_us = at_us - lifetime_s * 10**6
        return {ref: label for ref, label in self.labels.items() if label.is_fraud and label.reviewed_at_us > oldest_us}

    def pack(self) -> bytes:
        return msgpack.packb(self) if self.forgotten_at_us or self.labels else b""

    @classmethod
    def unpack(cls, value: bytes) -> "EntityLabels":
        forgotten_at_us, labels = msgpack.unpackb(value) if value else (0, {})
        return cls(forgotten_at_us, {ref: EntityLabel(*label) for ref, label in labels.items()})


def labels_key(digest: bytes) -> bytes:
    return key_name(b"m", digest)


async def set_label(
    store: Store, digest: bytes, ref: bytes, label: EntityLabel, lifetime_s: int, replace: bool
) -> None:
    """With `replace`, the label takes the place of an older one by the same event."""

    def change(value: bytes) -> bytes:
        held = EntityLabels.unpack(value)
        oldest_us = label.reviewed_at_us - lifetime_s * 10**6
        labels = {other: each for other, each in held.labels.items() if each.reviewed_at_us > oldest_us}
        if ref not in labels or (replace and label > labels[ref]):
            labels[ref] = label
        if len(labels) > _MOST_LABELS:
            del labels[min(labels, key=lambda key: (labels[key].is_fraud == 1, labels[key].is_fraud, labels[key]))]
        return held._replace(labels=labels).pack()

    await operations.update(store, labels_key(digest), change, lifetime_s)


async def overrule_labels(store: Store, digest: bytes, refs: Collection[bytes], at_us: int) -> None:
    """Overrule those events' labels from before `at_us`. The labels stay, so that a replay cannot set them again."""

    def change(value: bytes) -> bytes:
        held = EntityLabels.unpack(value)
        for ref, label in held.labels.items():
            if ref in refs:
                held.labels[ref] = max(label, EntityLabel(at_us, label.revision, False))
        return held.pack()

    await operations.update(store, labels_key(digest), change)


async def drop_labels(store: Store, digest: bytes, refs: set[bytes]) -> None:
    def change(value: bytes) -> bytes:
        held = EntityLabels.unpack(value)
        return held._replace(labels={ref: label for ref, label in held.labels.items() if ref not in refs}).pack()

    await operations.update(store, labels_key(digest), change)


async def set_forgotten(store: Store, digest: bytes, at_us: int, ttl_s: int) -> None:
    await operations.update(store, labels_key(digest), lambda _: EntityLabels(at_us, {}).pack(), ttl_s)
