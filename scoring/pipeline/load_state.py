"""Load what the store already holds about a batch: decisions, waiting feedback, entity labels and erasures."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from scoring.pipeline.context import ScoringContext
from scoring.store import operations
from scoring.store.connection import Store
from scoring.store.entity_labels import VICTIM, EntityLabels, labels_key
from scoring.store.keys import Hasher
from scoring.store.records import FORGOTTEN, record_key
from scoring.stored_config import CONFIG_KEYS, StoredConfig


class LoadedState(NamedTuple):
    record: bytes
    has_feedback_waiting: bool
    is_forgotten: bool


class StateLoader:
    def __init__(self, store: Store, hasher: Hasher, config: StoredConfig, label_lifetime_s: int) -> None:
        self._store, self._hasher, self._config, self._label_lifetime_s = store, hasher, config, label_lifetime_s

    async def load(self, contexts: Sequence[ScoringContext]) -> list[LoadedState]:
        """Takes one round trip, which also updates the policy and the lists. Sets each event's labels."""
        keys = list(CONFIG_KEYS)
        label_reads = [self._label_reads(context) for context in contexts]
        for context, reads in zip(contexts, label_reads, strict=True):
            keys += (record_key(context.ref), *context.waiting_keys)
            keys += [labels_key(digest) for _, digest, _ in reads]
        values = iter(await operations.get_all(self._store, keys))
        await self._config.follow(list(islice(values, len(CONFIG_KEYS))))

        loaded = []
        for context, reads in zip(contexts, label_reads, strict=True):
            record = next(values)
            has_feedback_waiting = any(list(islice(values, len(context.waiting_keys))))
            is_forgotten = record == FORGOTTEN
            state, against_account = context.facts.state, set()
            for entity, _, labels_apply in reads:
                if value := next(values):
                    held = EntityLabels.unpack(value)
                    is_forgotten |= held.forgotten_at_us > 0 and context.at_us <= held.forgotten_at_us
                    labels = held.fraud_labels(context.at_us, self._label_lifetime_s) if labels_apply else {}
                    if labels and entity not in state.labelled:
                        state.labelled.append(entity)
                    if entity == "user_id":
                        against_account |= {label.is_fraud for label in labels.values()}
            state.is_victim = against_account == {VICTIM}
            loaded.append(LoadedState(record, has_feedback_waiting, is_forgotten))
        return loaded

    def _label_reads(self, context: ScoringContext) -> list[tuple[str, bytes, bool]]:
        """Each entity's name and digest, and whether its labels count against the event."""
        if context.is_only_counted:
            return []
        reads = [(entity, digest, True) for entity, digest in context.label_digests.items()]
        if context.scope:
            # Erasure applies in every scope. And an order is the platform's own event, whichever account is paid.
            is_order = context.facts.event_type == "order"
            reads += [(entity, context.digests[entity], is_order) for entity in context.label_digests]
        if context.customer:
            reads.append(("user_id", self._hasher.entity("user_id", context.customer, context.scope), True))
        return reads
