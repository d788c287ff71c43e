"""The engine, as tests use it."""

import json
import time

from schemas import Ignored, read_event
from scoring import Outcome
from scoring.store import operations
from scoring.store.records import DecisionRecord, record_key

REORDER = {"EARLY_REORDER", "BUSY_HOUR", "BUSY_DAY"}
"""The few points that any quick run of orders earns."""


class Clock:
    """Starts at the real time, and moves only when told to."""

    def __init__(self):
        self.now = time.time()

    def __call__(self):
        return self.now


class Scorer:
    def __init__(self, engine):
        self.engine = engine

    async def outcomes(self, *events, **options):
        """Process raw events as one batch."""
        custom_types = self.engine.policy.document.event_types
        read = [read_event(event, custom_types=custom_types) for event in events]
        processed = iter(await self.engine.process([each for each in read if not isinstance(each, Ignored)], **options))
        return [Outcome(ignored=each) if isinstance(each, Ignored) else next(processed) for each in read]

    async def all(self, *events):
        return [outcome.decision for outcome in await self.outcomes(*events)]

    async def last(self, *events):
        return (await self.all(*events))[-1]

    async def lose_decisions(self, events):
        """Leaves the store as a crash between counting these events and storing their decisions does."""
        refs = [self.engine.archive.ref(event["type"], event["event_id"]) for event in events]
        assert all(await self.engine.store.pipeline([("DEL", record_key(ref)) for ref in set(refs)]))

    async def keys(self, pattern):
        """The keys that match. Packed journals are first moved to keys of their own."""
        store = self.engine.store
        hashes = [key async for key in store.scan(b"fs:{??}packed:*")]
        for key, fields in zip(hashes, await store.pipeline([("HKEYS", key) for key in hashes]), strict=True):
            await operations.move_to_own_keys(store, [key.partition(b"packed")[0] + field for field in fields])
        return [key async for key in store.scan(pattern) if not key.endswith(b"}packed")]

    async def dump(self):
        """Every key with all that it holds as one string of bytes, records unpacked."""
        store, reads = self.engine.store, {b"hash": ["HGETALL"], b"set": ["SMEMBERS"], b"string": ["GET"]}
        reads |= {b"list": ["LRANGE", 0, -1], b"zset": ["ZRANGE", 0, -1], b"stream": ["XRANGE", "-", "+"]}
        keys = await self.keys(b"*")
        kinds = await store.pipeline([("TYPE", key) for key in keys])
        commands = []
        for key, kind in zip(keys, kinds, strict=True):
            command, *arguments = reads[kind]
            commands.append((command, key, *arguments))
        content = {}
        for key, value in zip(keys, await store.pipeline(commands), strict=True):
            if key[7:8] == b"d" and key[6:7] == b"}" and (record := DecisionRecord.unpack(value)):
                value = record
            content[key] = value if isinstance(value, bytes) else repr(value).encode()
        return content


def codes(decision):
    return {reason.code for reason in decision.reasons}


def verdict(decision):
    return decision.risk_summary.score, decision.risk_summary.action


def alerts(*outcomes):
    """The kinds of alert that would be published, in order."""
    return [json.loads(raw)["event"] for outcome in outcomes for each in outcome.revisions for raw in each.alerts]
