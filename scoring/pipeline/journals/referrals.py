"""Record that an account was referred, and find out whether it had been before."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from scoring.entities.placeholders import Placeholders
from scoring.pipeline.context import ScoringContext
from scoring.pipeline.journals.entity_links import OpenIndexes
from scoring.store.connection import Store
from scoring.store.entity_index import REFERRED, SIGNED_UP, IndexShapes, referral_key
from scoring.store.journal import EVERYTHING, NO_TAG, TAG_BYTES, JournalBatch, View, pack_head
from scoring.store.records import read_records

_MOST_EARLIER_SIGNUPS = 5


class OpenReferrals(NamedTuple):
    context: ScoringContext
    by_entity: dict[str, View]
    indexes: OpenIndexes


def open_referrals(
    batch: JournalBatch, shapes: IndexShapes, context: ScoringContext, indexes: OpenIndexes, now_s: float
) -> OpenReferrals:
    entry = pack_head(now_s, context.at_us, context.ref) + context.digests.get("user_id", NO_TAG)[:TAG_BYTES]
    views = {
        entity: batch.open(referral_key(context.digests[entity]), shapes.referrals, EVERYTHING, entry)
        for entity in REFERRED
        if entity in context.digests
    }
    return OpenReferrals(context, views, indexes)


async def read_referrals(store: Store, placeholders: Placeholders, opened: Sequence[OpenReferrals]) -> None:
    """Set each event's `was_referred_before`. This costs a round trip only if one of the accounts signed up twice."""
    unindexed = []
    for referral in opened:
        if _is_repeat(referral):
            referral.context.facts.state.was_referred_before = True
        else:
            unindexed += [(referral.context, ref) for ref in _earlier_signups(referral)]
    # The first release kept no index of referrals, so only its decisions tell of them.
    for (context, _), record in zip(unindexed, await read_records(store, [ref for _, ref in unindexed]), strict=True):
        if record and "referrer_id" in placeholders.entities_of(record.latest()):
            context.facts.state.was_referred_before = True


def _is_repeat(referral: OpenReferrals) -> bool:
    """The inbox stands for the account where either referral names none."""
    names_account = "user_id" in referral.by_entity
    return any(
        entity == "user_id" or not names_account or entry.value == NO_TAG
        for entity, view in referral.by_entity.items()
        for entry in view.latest()
        if entry.id != referral.context.ref
    )


def _earlier_signups(referral: OpenReferrals) -> list[bytes]:
    indexes = referral.indexes.of
    if "user_id" in indexes:
        entries = indexes["user_id"].matching(SIGNED_UP)
    elif "email" in indexes:
        entries = indexes["email"].matching(NO_TAG)
    else:
        return []
    signups = (entry.id for entry in entries if entry.id != referral.context.ref and entry.id.endswith(b"s"))
    return list(islice(signups, _MOST_EARLIER_SIGNUPS))
