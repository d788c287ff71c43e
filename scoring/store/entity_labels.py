"""Entity labels: the reviews of the events that used an account, inbox, device or card, and when it was erased."""

import struct
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import msgpack

from scoring.store import operations
from scoring.store.connection import Store
from scoring.store.keys import DIGEST_BYTES, key_name

VICTIM = 2
"""Fraud on an account that had a settled history before it. Release 0.1 reads it as true."""
_MOST_LABELS = 50
"""Of single verdicts, and of each batch. The two are counted apart, so that undoing a batch finds the others there."""
_MOST_OF_ALL_BATCHES = 200
_REPLACED_KEY = struct.Struct(f">{DIGEST_BYTES + 1}sqb")
_NO_LABEL = -1


class EntityLabel(NamedTuple):
    """The review of one event. Labels are ordered by time, so of two writers that race, the later review wins."""

    reviewed_at_us: int
    revision: int
    is_fraud: int
    """A truth value, or `VICTIM`."""


class BatchVerdict(NamedTuple):
    """The verdict of a batch on one event. The verdicts of a batch share their time."""

    ref: bytes
    at_us: int


class EntityLabels(NamedTuple):
    forgotten_at_us: int
    labels: dict[bytes, EntityLabel]
    replaced: dict[BatchVerdict, EntityLabel | None]
    """For each label that a batch has set, the event's label before it."""

    def fraud_labels(self, at_us: int, lifetime_s: int) -> dict[bytes, EntityLabel]:
        """The fraud labels that have not expired by `at_us`. Each has its own expiry, whatever the key's is."""
        oldest_us = at_us - lifetime_s * 10**6
        return {ref: label for ref, label in self.labels.items() if label.is_fraud and label.reviewed_at_us > oldest_us}

    def pack(self) -> bytes:
        """Release 0.1 reads two fields. So what was replaced goes among the labels, as not fraud, under longer keys."""
        entries = dict(self.labels)
        for verdict, label in self.replaced.items():
            key = _REPLACED_KEY.pack(*verdict, label.is_fraud if label else _NO_LABEL)
            entries[key] = label._replace(is_fraud=False) if label else EntityLabel(verdict.at_us, 0, False)
        return msgpack.packb((self.forgotten_at_us, entries)) if self.forgotten_at_us or entries else b""

    @classmethod
    def unpack(cls, value: bytes) -> "EntityLabels":
        forgotten_at_us, entries = msgpack.unpackb(value) if value else (0, {})
        held = cls(forgotten_at_us, {}, {})
        for key, (at_us, revision, is_fraud) in entries.items():
            if len(key) == _REPLACED_KEY.size:
                ref, batch_at_us, was_fraud = _REPLACED_KEY.unpack(key)
                before = None if was_fraud == _NO_LABEL else EntityLabel(at_us, revision, was_fraud)
                held.replaced[BatchVerdict(ref, batch_at_us)] = before
            else:
                held.labels[key] = EntityLabel(at_us, revision, is_fraud)
        return held

    def put(self, ref: bytes, label: EntityLabel, is_of_batch: bool) -> None:
        """Set an event's label, within the limits on their number."""
        if not is_of_batch:
            self.labels[ref] = label
            self._limit_single_labels()
        elif ref in self.labels or sum(each.at_us == label.reviewed_at_us for each in self.replaced) < _MOST_LABELS:
            self.replaced.setdefault(BatchVerdict(ref, label.reviewed_at_us), self.labels.get(ref))
            self.labels[ref] = label
            self._limit_batch_labels()

    def withdraw(self, verdict: BatchVerdict) -> None:
        """Put back what the verdict replaced, unless its own label has been replaced or lifted since."""
        before = self.replaced.pop(verdict, None)
        if not self._label_of(verdict):
            return
        if before:
            self.labels[verdict.ref] = before
        else:
            del self.labels[verdict.ref]

    def without_older(self, oldest_us: int) -> "EntityLabels":
        labels = {ref: label for ref, label in self.labels.items() if label.reviewed_at_us > oldest_us}
        replaced = {verdict: label for verdict, label in self.replaced.items() if verdict.at_us > oldest_us}
        return EntityLabels(self.forgotten_at_us, labels, replaced)

    def _label_of(self, verdict: BatchVerdict) -> EntityLabel | None:
        label = self.labels.get(verdict.ref)
        return label if label and label.reviewed_at_us == verdict.at_us else None

    def _limit_single_labels(self) -> None:
        single = {ref: each for ref, each in self.labels.items() if (ref, each.reviewed_at_us) not in self.replaced}
        if len(single) > _MOST_LABELS:
            del self.labels[min(single, key=lambda ref: (_weight(single[ref]), single[ref]))]

    def _limit_batch_labels(self) -> None:
        """The batch with the most labels gives one up, so that each keeps some for as long as possible."""
        if len(self.replaced) > _MOST_OF_ALL_BATCHES:
            sizes = Counter(verdict.at_us for verdict in self.replaced)
            least = min(self.replaced, key=lambda each: (-sizes[each.at_us], _weight(self._label_of(each)), each.at_us))
            del self.replaced[least]
            if self._label_of(least):
                del self.labels[least.ref]


def _weight(label: EntityLabel | None) -> tuple[bool, int]:
    """Fraud counts for more than a victim's label, and that for more than one that is not in force."""
    is_fraud = label.is_fraud if label else 0
    return is_fraud == 1, is_fraud


def labels_key(digest: bytes) -> bytes:
    return key_name(b"m", digest)


async def set_labels(
    store: Store,
    ref: bytes,
    labels: Mapping[bytes, EntityLabel],
    lifetime_s: int,
    replace: bool,
    is_of_batch: bool = False,
) -> None:
    """Set one event's labels, given by entity digest. With `replace`, each takes the place of the event's older one."""

    def change(digest: bytes, value: bytes) -> bytes:
        label = labels[digest]
        held = EntityLabels.unpack(value).without_older(label.reviewed_at_us - lifetime_s * 10**6)
        if ref not in held.labels or (replace and label > held.labels[ref]):
            held.put(ref, label, is_of_batch)
        return held.pack()

    await _update_all(store, labels, change, lifetime_s)


async def overrule_labels(
    store: Store, digest: bytes, refs: Collection[bytes], at_us: int, is_of_batch: bool = False
) -> None:
    """Overrule those events' labels from before `at_us`. The labels stay, so that a replay cannot set them again."""

    def change(value: bytes) -> bytes:
        held = EntityLabels.unpack(value)
        for ref in refs:
            if (label := held.labels.get(ref)) and (overruled := EntityLabel(at_us, label.revision, False)) > label:
                if is_of_batch:
                    held.put(ref, overruled, is_of_batch)
                else:
                    held.labels[ref] = overruled
        return held.pack()

    await operations.update(store, labels_key(digest), change)


async def withdraw_labels(store: Store, digests: Collection[bytes], verdicts: Collection[BatchVerdict]) -> None:
    """Put back what these verdicts replaced, in their order. It may be repeated."""

    def change(_: bytes, value: bytes) -> bytes:
        if all(verdict.ref not in value for verdict in verdicts):  # As for most events of an attack on one entity.
            return value
        held = EntityLabels.unpack(value)
        for verdict in verdicts:
            held.withdraw(verdict)
        return held.pack()

    await _update_all(store, digests, change, operations.KEEP_TTL)


async def drop_labels(store: Store, digest: bytes, refs: set[bytes]) -> None:
    def change(value: bytes) -> bytes:
        held = EntityLabels.unpack(value)
        labels = {ref: label for ref, label in held.labels.items() if ref not in refs}
        replaced = {verdict: label for verdict, label in held.replaced.items() if verdict.ref not in refs}
        return EntityLabels(held.forgotten_at_us, labels, replaced).pack()

    await operations.update(store, labels_key(digest), change)


async def set_forgotten(store: Store, digest: bytes, at_us: int, ttl_s: int) -> None:
    await operations.update(store, labels_key(digest), lambda _: EntityLabels(at_us, {}, {}).pack(), ttl_s)


async def _update_all(
    store: Store, digests: Collection[bytes], change: Callable[[bytes, bytes], bytes], ttl_s: int
) -> None:
    """`operations.update` for several entities in the same round trips. `change` takes a digest and its value."""
    values = await operations.get_all(store, [labels_key(digest) for digest in digests]) if digests else []
    current = dict(zip(digests, values, strict=True))
    while swaps := {
        digest: operations.Swap(labels_key(digest), value, changed, ttl_s)
        for digest, value in current.items()
        if (changed := change(digest, value)) != value
    }:
        held = zip(swaps, await operations.swap_all(store, list(swaps.values())), strict=True)
        current = {digest: value for digest, value in held if value != swaps[digest].value}
