"""A batch of events, from scoring contexts to stored first decisions, in a fixed few round trips."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from schemas import Decision, Ignored
from schemas.decisions import Enrichment
from schemas.events import ScoredEvent
from schemas.reading import unknown_type
from scoring import metrics
from scoring.clock import Clock, now
from scoring.outcomes import Outcome, Revision
from scoring.pipeline.alerts import risk_alerts, to_publish
from scoring.pipeline.compute_features import FeatureComputer
from scoring.pipeline.context import ContextBuilder, ScoringContext
from scoring.pipeline.decisions import build_decision, with_verdict_of_charge
from scoring.pipeline.join_payments import PaymentJoiner
from scoring.pipeline.load_state import StateLoader
from scoring.pipeline.model_metrics import count_scores
from scoring.pipeline.observer import Observer
from scoring.pipeline.persist import DecisionStore, NewRevision
from scoring.pipeline.revise.checkout import CheckoutReviser
from scoring.pipeline.revise.enrichment import pack_pending
from scoring.pipeline.revise.reviews import ReviewReviser
from scoring.policy.in_force import PolicyInForce
from scoring.repeats import differing_fields
from scoring.store.records import DecisionRecord

_FORGOTTEN = Outcome(ignored=Ignored("forgotten", "the person behind this event was forgotten"))
_ONLY_COUNTED = Outcome(ignored=Ignored("only_counted", "the replay needs no decision on this event"))
_COMPLETE, _DISABLED = Enrichment(status="COMPLETE"), Enrichment(status="DISABLED")


@dataclass(frozen=True)
class Decider:
    """Calls the steps in order."""

    policies: PolicyInForce
    builder: ContextBuilder
    loader: StateLoader
    joiner: PaymentJoiner
    features: FeatureComputer
    decisions: DecisionStore
    reviews: ReviewReviser
    checkouts: CheckoutReviser
    follows_up_late_lookups: bool
    observer: Observer | None
    clock: Clock

    async def decide(self, events: Sequence[ScoredEvent], budget_s: float | None) -> list[Outcome]:
        """Outcomes for the first events, at least one.

        It stops after an event that feedback was waiting for, since that feedback may bear on the events that follow.
        """
        policy = self.policies.policy
        contexts = [self.builder.build(event) for event in events]
        if self.observer:
            for context in contexts:
                context.is_only_counted = not self.observer.needs_decision(context.facts.event)
        loaded = await self.loader.load(contexts)
        if self.policies.policy is not policy:  # A new policy has come, and the contexts were built under the old one.
            return await self.decide(events, budget_s)
        count = next((n + 1 for n, state in enumerate(loaded) if state.has_feedback_waiting), len(contexts))
        del contexts[count:], loaded[count:]

        revisions: dict[bytes, list[Revision]] = {}
        new: dict[bytes, ScoringContext] = {}
        undecided: dict[bytes, Outcome] = {}
        for context, state in zip(contexts, loaded, strict=True):
            if context.ref not in revisions:
                revisions[context.ref] = _published_with_event(DecisionRecord.unpack(state.record))
                if context.facts.event_type not in policy.event_types:
                    undecided[context.ref] = Outcome(error=unknown_type(policy.document.event_types))
                elif not state.record and not state.is_forgotten:
                    new[context.ref] = context
                    if context.is_only_counted:
                        undecided[context.ref] = _ONLY_COUNTED
        revisions |= await self._decide_new(list(new.values()), budget_s)

        decided = [context for context in contexts if revisions[context.ref]]
        _count_repeats([(each, revisions[each.ref][0].decision) for each in decided if new.get(each.ref) is not each])
        stored = [(ref, revision.decision) for ref, each in revisions.items() for revision in each]
        unlinked = [context for context in decided if _may_await_checkout(revisions[context.ref][0].decision)]
        _, awaited, links = await asyncio.gather(
            self.decisions.index(stored),
            self.reviews.with_feedback_waiting(decided),
            self.joiner.checkout_links(unlinked),
        )
        for ref in links:  # The session was stored while its payment was being decided.
            revisions[ref] = _published_with_event(await self.checkouts.link_payment(ref, is_published_with_event=True))
        # Where another process has applied the feedback since we first looked, our copy of the record lacks it.
        awaited += [context for context, state in zip(contexts, loaded, strict=True) if state.has_feedback_waiting]
        for context in {each.ref: each for each in awaited if revisions[each.ref]}.values():
            revisions[context.ref] = _published_with_event(await self.reviews.apply_waiting(context))
        refs = [context.ref for context in contexts]
        return [Outcome(tuple(revisions[ref])) if revisions[ref] else undecided.get(ref, _FORGOTTEN) for ref in refs]

    async def _decide_new(self, contexts: list[ScoringContext], budget_s: float | None) -> dict[bytes, list[Revision]]:
        contexts = await self.joiner.join(contexts)
        if not contexts:
            return {}
        policy = self.policies.policy
        await self.features.compute(policy, contexts, budget_s)
        contexts = [context for context in contexts if not context.is_only_counted]
        cards = await self.features.tested_cards(policy, contexts)
        decisions = await self._latest([context.earlier_charge for context in contexts if context.earlier_charge])

        decided_at = now(self.clock)
        firsts = []
        for context in contexts:
            enrichment = self._enrichment(context)
            cards.recall(context)
            decision = build_decision(policy, context.facts, enrichment, decided_at)
            cards.note(context, decision)
            if context.earlier_charge in decisions:
                decision = with_verdict_of_charge(decision, decisions[context.earlier_charge])
            decisions[context.ref] = decision
            if self.observer:
                self.observer.observe(context.facts, decision)
            unfinished = pack_pending(context.facts) if enrichment.status == "PENDING" else b""
            firsts.append(
                (context.ref, context.scope, NewRevision(decision, risk_alerts(policy, decision), unfinished))
            )

        await cards.save()
        revisions, ours = {}, []
        for context, (record, is_ours) in zip(contexts, await self.decisions.save_first(firsts), strict=True):
            if record and is_ours:
                ours.append(decisions[context.ref])
                revisions[context.ref] = [to_publish(record.revisions[0], decisions[context.ref])]
            else:
                revisions[context.ref] = _published_with_event(record)
        _count_decisions(ours)
        count_scores(policy, ours)
        return revisions

    def _enrichment(self, context: ScoringContext) -> Enrichment:
        if not context.facts.findings.late:
            return _COMPLETE if self.features.has_lookups else _DISABLED
        if self.follows_up_late_lookups:
            return Enrichment(status="PENDING", job_id=context.ref.hex())
        return _DISABLED

    async def _latest(self, refs: Sequence[bytes]) -> dict[bytes, Decision]:
        records = zip(refs, await self.decisions.read(refs), strict=True)
        return {ref: record.latest() for ref, record in records if record}


def _may_await_checkout(first: Decision) -> bool:
    return first.payment is not None and first.payment.checkout_session is None


def _published_with_event(record: DecisionRecord | None) -> list[Revision]:
    return [to_publish(stored) for stored in record.revisions if stored.is_published_with_event] if record else []


def _count_decisions(decisions: Sequence[Decision]) -> None:
    for labels, count in Counter((d.event_type, d.risk_summary.action) for d in decisions).items():
        metrics.DECISIONS.labels(*labels).inc(count)
    for code, count in Counter(reason.code for d in decisions for reason in d.reasons).items():
        metrics.REASONS.labels(code, "enforce").inc(count)
    for code, count in Counter(reason.code for d in decisions for reason in d.shadow).items():
        metrics.REASONS.labels(code, "shadow").inc(count)
    if pending := sum(d.enrichment.status == "PENDING" for d in decisions):
        metrics.ENRICHMENT_JOBS.labels("created").inc(pending)


def _count_repeats(repeats: Sequence[tuple[ScoringContext, Decision]]) -> None:
    for context, decision in repeats:
        differs = differing_fields(context.facts.event, decision)
        metrics.REPEATED_EVENTS.labels("reused_id" if differs else "same_event").inc()
