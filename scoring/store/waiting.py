"""Feedback that came before its target."""

from datetime import datetime

from pydantic import BaseModel, TypeAdapter

from schemas.decisions import Review
from schemas.events import EventType
from scoring.store import operations
from scoring.store.connection import Store
from scoring.store.keys import key_name

_MOST_PER_TARGET = 20


class PendingReview(BaseModel):
    """A feedback event or a Stripe fraud report, ready to be applied."""

    cause: str
    review: Review
    target_type: EventType | None = None
    is_follow_up: bool = False
    """It only repeats an earlier report, so it never overturns a review."""
    seen_revision: int | None = None
    seen_at: datetime | None = None


_REVIEWS = TypeAdapter(list[PendingReview])


def waiting_key(digest: bytes) -> bytes:
    """For the digest of an event's id, or of a charge's."""
    return key_name(b"w", digest)


def unpack(value: bytes) -> list[PendingReview]:
    """Oldest first."""
    return _REVIEWS.validate_json(value) if value else []


async def add(store: Store, key: bytes, pending: PendingReview, ttl_s: int) -> None:
    def change(value: bytes) -> bytes:
        reviews = unpack(value)
        if all(other.cause != pending.cause for other in reviews):
            reviews.append(pending)
        return _REVIEWS.dump_json(sorted(reviews, key=lambda each: each.review.at)[-_MOST_PER_TARGET:])

    await operations.update(store, key, change, ttl_s)


async def remove(store: Store, key: bytes, pending: PendingReview) -> None:
    def change(value: bytes) -> bytes:
        rest = [other for other in unpack(value) if other.cause != pending.cause]
        return _REVIEWS.dump_json(rest) if rest else b""

    await operations.update(store, key, change)
