"""Compute a batch's features: record each event in its journals and read them, while the look-ups run."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from scoring.clock import Clock, now
from scoring.features.table_inputs import TableInputs
from scoring.lists import Lists
from scoring.lookups.findings import Lookups, Subject
from scoring.pipeline.context import ScoringContext, subject_of
from scoring.pipeline.journals import entity_links, places, referrals, similar_names
from scoring.pipeline.journals.cohorts import CohortBatch
from scoring.pipeline.journals.tables import OpenTables, TableBatch
from scoring.pipeline.tested_cards import TestedCards
from scoring.pipeline.warm_up import WarmUp
from scoring.policy.compiled import Policy
from scoring.store.connection import Store
from scoring.store.entity_index import IndexShapes
from scoring.store.journal import HeldBack, JournalBatch, View
from scoring.store.keys import Hasher


class _Opened(NamedTuple):
    """What one event will read once the batch has run."""

    tables: OpenTables
    indexes: entity_links.OpenIndexes
    neighbours: similar_names.OpenNeighbours
    places: View | None


class FeatureComputer:
    def __init__(
        self,
        store: Store,
        hasher: Hasher,
        shapes: IndexShapes,
        grace_s: int,
        lists: Lists,
        lookups: Lookups | None,
        warm_up: WarmUp | None,
        clock: Clock,
    ) -> None:
        self._store, self._hasher, self._shapes, self._grace_s = store, hasher, shapes, grace_s
        self._lists, self._lookups, self._warm_up, self._clock = lists, lookups, warm_up, clock
        self._held_back: HeldBack | None = None

    @property
    def has_lookups(self) -> bool:
        return self._lookups is not None

    async def compute(self, policy: Policy, contexts: Sequence[ScoringContext], budget_s: float | None) -> None:
        """Set each event's `state` and `findings`, and the `earlier_charge` of an intent that follows its charge."""
        if self._lookups is None:
            await self._from_store(policy, contexts)
            return
        looked_up = policy.document.lookup_events
        subjects = [
            subject_of(c.facts) if c.facts.event_type in looked_up and not c.is_only_counted else Subject()
            for c in contexts
        ]
        asking = asyncio.ensure_future(self._lookups.gather(subjects, budget_s))
        try:
            await self._from_store(policy, contexts)
            for context, findings in zip(contexts, await asking, strict=True):
                context.facts.findings = findings
        finally:
            asking.cancel()
            await asyncio.gather(asking, return_exceptions=True)

    async def tested_cards(self, policy: Policy, contexts: Sequence[ScoringContext]) -> TestedCards:
        """Apart from the other features, since each decision of the batch can add to it."""
        cards = TestedCards(self._store, self._hasher, policy)
        await cards.load(contexts)
        return cards

    async def _from_store(self, policy: Policy, contexts: Sequence[ScoringContext]) -> None:
        if self._held_back is None and any(context.is_only_counted for context in contexts):
            self._held_back = HeldBack()
        batch, hasher, moment = JournalBatch(self._held_back), self._hasher, now(self._clock)
        now_s = moment.timestamp()
        tables = TableBatch(batch, hasher, policy, self._grace_s, now_s)
        cohorts, keeps_places, opened = CohortBatch(hasher, self._grace_s, now_s), policy.has_built_in("NEW_PLACE"), []
        for context in contexts:
            plan, inputs = policy.plan(context.facts.event_type, context.facts.selectors), TableInputs.of(context.facts)
            if plan.filters:
                plan.filters.load(context.facts)
            cohorts.open(context, plan, inputs)
            journals = self._held_back if self._held_back and context.is_only_counted else batch
            opened.append(
                _Opened(
                    tables.open(journals, context, plan, inputs),
                    entity_links.open_indexes(journals, hasher, self._shapes, context, now_s),
                    similar_names.open_neighbours(journals, hasher, context),
                    places.open_places(journals, context) if keeps_places else None,
                )
            )
        referred = [
            referrals.open_referrals(batch, self._shapes, context, each.indexes, now_s)
            for context, each in zip(contexts, opened, strict=True)
            if "referral" in context.facts.selectors
        ]
        await asyncio.gather(batch.run(self._store), cohorts.run(self._store))
        await tables.site.buckets.run(self._store)
        await referrals.read_referrals(self._store, policy.placeholders, referred)
        warm_at_s = await self._warm_up.warm_at_s(policy, now_s) if self._warm_up else 0

        for context, each in zip(contexts, opened, strict=True):
            state = context.facts.state
            state.velocity = tables.read(each.tables, context.at_us)
            if context.is_only_counted:
                continue
            state.model_warm_at_s = warm_at_s if context.at_us < warm_at_s * 10**6 else None
            state.allow_listed = self._lists.matches("allow", context.facts, moment)
            state.block_listed = self._lists.matches("block", context.facts, moment)
            entity_links.read_links(hasher, context, each.indexes)
            similar_names.read_neighbours(context, each.neighbours)
            if each.places:
                places.read_places(context, each.places)
