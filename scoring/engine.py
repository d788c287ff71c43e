"""The engine that the worker, the API, `score` and `backtest` share."""

import time
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import islice, takewhile
from types import EllipsisType
from typing import Any, Self, cast

from schemas import Decision, Event, EventRejected, Feedback, Ignored, read_event
from schemas.events import ScoredEvent
from schemas.parsing import readers
from schemas.reading import stamped
from schemas.stripe import StripeCheckout, StripeFraudReport
from scoring.archive import Archive
from scoring.clock import Clock, now, seconds
from scoring.entities.network import line_and_subnet
from scoring.entities.scopes import Scopes
from scoring.features.tables import series_key
from scoring.labels import Labels
from scoring.lists import Lists
from scoring.lookups.datasets.catalog import Datasets
from scoring.lookups.findings import Lookups
from scoring.outcomes import Outcome
from scoring.pipeline.compute_features import FeatureComputer
from scoring.pipeline.context import ContextBuilder
from scoring.pipeline.decide import Decider
from scoring.pipeline.join_payments import PaymentJoiner
from scoring.pipeline.load_state import StateLoader
from scoring.pipeline.observer import Observer
from scoring.pipeline.persist import DecisionStore
from scoring.pipeline.revise.checkout import CheckoutReviser
from scoring.pipeline.revise.enrichment import EnrichmentReviser
from scoring.pipeline.revise.fraud_tables import FraudTables
from scoring.pipeline.revise.reviews import ReviewReviser
from scoring.pipeline.revise.withdrawals import WithdrawalReviser
from scoring.pipeline.warm_up import WarmUp
from scoring.policy.compiled import Policy
from scoring.policy.in_force import PolicyInForce
from scoring.privacy.erasure import Erased, Eraser
from scoring.privacy.ip_retention import remove_old_ips
from scoring.settings import Settings
from scoring.store import marker, operations, packing
from scoring.store.changes import ChangeLog, Unpublished
from scoring.store.connection import Store, connect
from scoring.store.embedded import embedded_store
from scoring.store.entity_index import IndexShapes
from scoring.store.keys import Hasher
from scoring.store.verdict_batches import VerdictBatches
from scoring.stored_config import StoredConfig
from scoring.surge_members import SurgeMembers
from scoring.waves import Waves

_LARGEST_BATCH = 1000


class Engine:
    """Scores events against one store. Open it with `Engine.open`.

    Calls may run concurrently, in one process or many. Any call can raise `StoreUnavailable`, and may then be repeated:
    nothing is counted twice.
    """

    def __init__(
        self,
        settings: Settings,
        store: Store,
        hasher: Hasher,
        policies: PolicyInForce,
        datasets: Datasets,
        lookups: Lookups | None,
        clock: Clock,
        observer: Observer | None = None,
        publishes: bool = False,
    ) -> None:
        self.settings, self.store, self.hasher, self.datasets = settings, store, hasher, datasets
        self._clock, self._shapes = clock, IndexShapes(settings)
        scopes, shapes = Scopes(test_mode_is_live=settings.is_dev), self._shapes
        grace_s, label_lifetime_s = seconds(settings.window_grace_days), seconds(settings.fraud_mark_retention_days)

        self.policies, self.lists = policies, Lists(store)
        self.waves, self.changes = Waves(store, seconds(settings.ip_retention_days), clock), ChangeLog(store)
        self.archive = Archive(store, hasher, scopes, shapes, grace_s, policies)
        self.surges = SurgeMembers(store, hasher, self.archive, clock)
        self.labels = Labels(store, hasher, scopes, shapes, policies, label_lifetime_s, clock)
        self._config = StoredConfig(store, hasher, policies, self.lists)
        remember_s = seconds(settings.forget_retention_days)
        self._eraser = Eraser(
            store, hasher, shapes, self.archive, self.lists, self.waves, self.changes, remember_s, clock
        )

        builder = ContextBuilder(hasher, scopes, datasets, policies, settings.default_phone_country)
        loader = StateLoader(store, hasher, self._config, label_lifetime_s)
        joiner = PaymentJoiner(store, hasher, shapes, policies, builder, loader)
        # A throw-away store is given all the history that there is, as it was in training.
        warm_up = WarmUp(store) if settings.store_url else None
        features = FeatureComputer(store, hasher, shapes, grace_s, self.lists, lookups, warm_up, clock)
        unpublished = Unpublished(store) if settings.store_url and not publishes else None
        decisions = DecisionStore(store, hasher, settings, unpublished, clock)
        wait_s = seconds(settings.decision_retention_days)
        fraud_tables = FraudTables(store, hasher, policies, grace_s, clock)
        self.batches = VerdictBatches(store, hasher, shapes.of["user_id"].retention_s)
        withdrawals = WithdrawalReviser(
            store, hasher, shapes, decisions, self.labels, fraud_tables, self.batches, clock
        )
        self._reviews = ReviewReviser(
            store,
            hasher,
            scopes,
            shapes,
            decisions,
            self.labels,
            fraud_tables,
            self.batches,
            withdrawals,
            wait_s,
            clock,
        )
        self._enrichment = EnrichmentReviser(policies, builder, lookups, decisions, clock)
        self._checkouts = CheckoutReviser(
            store=store,
            hasher=hasher,
            scopes=scopes,
            shapes=shapes,
            policies=policies,
            builder=builder,
            joiner=joiner,
            features=features,
            decisions=decisions,
            labels=self.labels,
            client_reference=settings.stripe_client_reference,
            link_lifetime_s=grace_s,
            clock=clock,
        )
        self._decider = Decider(
            policies=policies,
            builder=builder,
            loader=loader,
            joiner=joiner,
            features=features,
            decisions=decisions,
            reviews=self._reviews,
            checkouts=self._checkouts,
            follows_up_late_lookups=settings.enable_background_enrichment,
            observer=observer,
            clock=clock,
        )

    @classmethod
    @asynccontextmanager
    async def open(
        cls,
        settings: Settings | None = None,
        *,
        clock: Clock = time.time,
        lookups: Lookups | None = None,
        observer: Observer | None = None,
        publishes: bool = False,
    ) -> AsyncIterator[Self]:
        """Connect to the configured Redis. Without one, an embedded store holds the state until the engine closes.

        A caller that `publishes` every decision to Kafka spares the write that would tell the history of it.
        """
        settings = settings or Settings.load()
        hasher = Hasher(settings.secret())
        async with AsyncExitStack() as stack:
            url = settings.store_url or stack.enter_context(embedded_store())
            store = await stack.enter_async_context(connect(url, settings))
            datasets = await stack.enter_async_context(Datasets.open(settings, offline=settings.offline))
            policies = PolicyInForce(store, settings)
            await marker.claim(store, hasher)
            if settings.store_format == marker.FORMAT_VERSION:
                await marker.upgrade(store)
            if lookups is None and not settings.offline:
                from scoring.lookups.network import open_lookups  # Its clients are slow to load.

                lookups = await stack.enter_async_context(open_lookups(settings, store, hasher, datasets))
            engine = cls(settings, store, hasher, policies, datasets, lookups, clock, observer, publishes)
            await engine.ping()
            yield engine

    @property
    def policy(self) -> Policy:
        """As of the last batch or `refresh`."""
        return self.policies.policy

    async def score(self, event: Event | Mapping[str, Any] | str | bytes) -> Decision:
        """Decide one event, waiting for its look-ups. Raises `EventRejected` if there is no decision to give."""
        is_raw = isinstance(event, Mapping | str | bytes)
        read = await self._read(cast(Any, event)) if is_raw else cast(Event, event)
        (outcome,) = [Outcome(ignored=read)] if isinstance(read, Ignored) else await self.process([read], None)
        if outcome.decision:
            return outcome.decision
        if outcome.ignored:
            raise EventRejected(outcome.ignored.kind, outcome.ignored.why)
        assert outcome.error
        raise outcome.error

    async def _read(self, record: Mapping[str, Any] | str | bytes) -> Event | Ignored:
        try:
            return read_event(record, arrived_at=now(self._clock), custom_types=self.policy.document.event_types)
        except EventRejected as rejection:
            if rejection.code != "unknown_type":
                raise
        return read_event(record, arrived_at=now(self._clock), custom_types=await self.custom_types())

    async def custom_types(self) -> list[str]:
        """The `event_types` of the policy that is in force at this moment, for `schemas.read_event`."""
        await self.refresh()
        return self.policy.document.event_types

    async def process(
        self, events: Sequence[Event], lookup_budget_s: float | EllipsisType | None = ...
    ) -> list[Outcome]:
        """One outcome for each event, the same as if they came one by one. Every revision in them is stored.

        Look-ups get `lookup_budget_s`: by default `LOOKUP_BUDGET_MS`, and with None up to their own deadlines.
        """
        arrived_at = now(self._clock)
        budget_s = self.settings.lookup_budget_ms / 1000 if lookup_budget_s is ... else lookup_budget_s
        events = [stamped(event, arrived_at) for event in events]
        outcomes: list[Outcome] = []
        while len(outcomes) < len(events):
            event = events[len(outcomes)]
            if isinstance(event, ScoredEvent):
                rest = islice(events, len(outcomes), len(outcomes) + _LARGEST_BATCH)
                batch = cast(list[ScoredEvent], list(takewhile(lambda each: isinstance(each, ScoredEvent), rest)))
                outcomes += await self._decider.decide(batch, budget_s)
            else:
                outcomes.append(await self._revise(event))
        return outcomes

    async def _revise(self, event: Feedback | StripeFraudReport | StripeCheckout) -> Outcome:
        await self.refresh()
        if isinstance(event, Feedback):
            return await self._reviews.apply_feedback(event, self.policy.event_types)
        if isinstance(event, StripeFraudReport):
            return await self._reviews.apply_report(event)
        return await self._checkouts.apply(event)

    async def enrich(self, job_ids: Sequence[str]) -> list[Outcome]:
        """Wait for the look-ups of pending decisions, and store the next revision of each."""
        await self.refresh()
        return await self._enrichment.enrich(job_ids)

    async def forget(self, *, email: str | None = None, user_id: str | None = None, phone: str | None = None) -> Erased:
        """Erase a person from the store, and refuse their old events from now on.

        Raises `EventRejected` if the arguments name nobody, or something that several people share.
        """
        await self.refresh()
        return await self._eraser.forget(self.policy, email, user_id, phone)

    async def clear_velocity(self, ip_address: str) -> int:
        """Empty the velocity tables of one IP address, or IPv6 /64. Returns how many keys held something."""
        try:
            network = line_and_subnet(readers.read_ip(ip_address))
        except readers.Unreadable:
            raise EventRejected("invalid_field", "ip_address is not an IP address") from None
        await self.refresh()
        by_ip = [series for series in self.policy.series if series.by == ("ip_address",)]
        keys = [series_key(series.digest(self.hasher, network[0])) for series in by_ip] if network else []
        return await operations.delete_all(self.store, keys)

    async def refresh(self) -> None:
        """Take up a pushed policy and changed lists. Each batch does this by itself."""
        await self._config.refresh()

    async def ping(self) -> None:
        await self._config.refresh_and_count()

    async def maintain(self) -> None:
        """Remove IP addresses, list entries and journals whose time is up. Workers call this about once a minute."""
        await self.refresh()
        await self.lists.sweep(now(self._clock))
        wanted = self.settings.store_format
        if wanted == marker.FORMAT_VERSION or (wanted is None and await marker.is_upgrade_due(self.store)):
            await marker.upgrade(self.store)
        if self.store.format_version > 1:
            await packing.sweep(self.store)
        await remove_old_ips(self.store, self.hasher, self._shapes, self._clock())
        await self.labels.move_misplaced()
