"""Finding decisions, the review queue, the lists, fraud labels, and the two ways to remove something from the store."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from schemas import Decision, EventRejected
from schemas.parsing import readers
from scoring.labels import FraudLabel, LabelKind
from scoring.lists import ListEntry, ListKind, ListName
from streams.api.errors import Refusal, documented
from streams.api.guards import admin_key
from streams.api.known_types import require_type
from streams.api.services import Services
from streams.history.errors import HistoryUnavailable
from streams.history.filters import LONGEST_FILTER, term
from streams.history.review_state import KINDS, Kind, State
from streams.history.search import Sort

router = APIRouter(
    prefix="/api/v1/admin", tags=["Admin"], dependencies=[Depends(admin_key)], responses=documented(400, 401, 429, 503)
)

_Offset = Annotated[int, Query(ge=0, le=10**9)]
_Limit = Annotated[int, Query(ge=1, le=200)]
_Text = Annotated[str, Field(max_length=readers.MAX_TEXT_LENGTH)]


class Paged(BaseModel):
    total: int
    next_offset: int | None


class Decisions(Paged):
    items: list[Decision]


class ListEntries(Paged):
    items: list[ListEntry]


class FraudLabels(Paged):
    items: list[FraudLabel]


class NewListEntry(BaseModel):
    model_config = ConfigDict(extra="forbid")  # A misspelt expiry must not make an entry that lasts for ever.

    list: ListName
    kind: ListKind
    value: _Text
    note: _Text | None = None
    added_by: _Text | None = None
    expires_at: AwareDatetime | None = None


class Person(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    email: _Text | None = None
    user_id: _Text | None = None
    phone: _Text | None = None


@router.get("/decisions")
async def find_decisions(
    services: Services,
    text: Annotated[
        str, Query(alias="filter", description=f"Terms that must all hold, in up to {LONGEST_FILTER} characters.")
    ] = "",
    sort: Sort = "newest",
    offset: _Offset = 0,
    limit: _Limit = 50,
) -> Decisions:
    """The latest revision of each event that matches, such as `subnet:73.20.9.0/24 action:BLOCK after:2026-11-03`."""
    total, items = await services.history.find(text, sort, offset, limit)
    return Decisions(total=total, items=[each.decision for each in items], next_offset=_next(offset, limit, total))


@router.get("/reviews")
async def review_queue(
    services: Services,
    state: State = "open",
    kind: Kind | None = None,
    order: Literal["newest", "oldest"] = "newest",
    offset: _Offset = 0,
    limit: _Limit = 50,
) -> Decisions:
    """Flagged decisions that wait for a review, or those that had one. `POST /api/v1/feedback` closes one."""
    await require_type(services.engine, "kind", kind, KINDS)
    chosen = ["is:open" if state == "open" else term("label", state), *([term("kind", kind)] if kind else [])]
    total, items = await services.history.latest(" ".join(chosen), offset, limit, order == "newest")
    return Decisions(total=total, items=[each.decision for each in items], next_offset=_next(offset, limit, total))


@router.get("/audit")
async def audit_trail(services: Services, offset: _Offset = 0, limit: _Limit = 50) -> Decisions:
    """Every revision that a review made, newest first."""
    total, items = await services.history.reviews(offset, limit)
    return Decisions(total=total, items=items, next_offset=_next(offset, limit, total))


@router.get("/lists")
async def list_entries(
    services: Services,
    name: Annotated[ListName | None, Query(alias="list")] = None,
    kind: ListKind | None = None,
    offset: _Offset = 0,
    limit: _Limit = 200,
) -> ListEntries:
    """The entries in force, newest first."""
    now = datetime.now(UTC)
    entries = await services.engine.lists.entries()
    live = [e for e in entries if e.is_live(now) and name in (None, e.list) and kind in (None, e.kind)]
    total = len(live)
    return ListEntries(total=total, items=live[offset : offset + limit], next_offset=_next(offset, limit, total))


@router.post("/lists", status_code=201)
async def add_list_entry(services: Services, new: NewListEntry) -> ListEntry:
    """Add or replace an entry. It applies to every event scored afterwards, in every process."""
    added_by = new.added_by and services.typed_name(new.added_by)
    entry = ListEntry(**dict(new) | {"added_by": added_by}, added_at=datetime.now(UTC))
    if not entry.is_live(entry.added_at):
        raise EventRejected("invalid_field", "expires_at is in the past")
    return (await services.engine.lists.add([entry]))[0]


@router.delete("/lists/{name}/{kind}/{value:path}", status_code=204, responses=documented(404))
async def remove_list_entry(services: Services, name: ListName, kind: ListKind, value: str) -> None:
    if not await services.engine.lists.remove(name, kind, value):
        raise Refusal(404, "not_found", "the list has no such entry")


@router.get("/labels/{kind}/{value:path}")
async def fraud_labels(
    services: Services,
    kind: LabelKind,
    value: str,
    stripe_account: str | None = None,
    livemode: bool = True,
    offset: _Offset = 0,
    limit: _Limit = 50,
) -> FraudLabels:
    """The fraud labels in force against one account, inbox, phone, device or card, newest first."""
    labels = await services.engine.labels.of(kind, value, stripe_account, livemode)
    total = len(labels)
    return FraudLabels(total=total, items=labels[offset : offset + limit], next_offset=_next(offset, limit, total))


@router.delete("/labels/{kind}/{value:path}", responses=documented(404))
async def lift_fraud_labels(
    services: Services, kind: LabelKind, value: str, stripe_account: str | None = None, livemode: bool = True
) -> dict[str, int]:
    """Lift them all, even if their decisions have expired. Only a newer verdict of fraud labels it again."""
    if not (lifted := await services.engine.labels.lift(kind, value, stripe_account, livemode)):
        raise Refusal(404, "not_found", f"that {kind} has no fraud label")
    return {"lifted": lifted}


@router.post("/clear-velocity/{ip_address}")
async def clear_velocity(services: Services, ip_address: str) -> dict[str, int]:
    """Reset the counts of one IP address, or IPv6 /64. Those of its subnet stay."""
    return {"tables_cleared": await services.engine.clear_velocity(ip_address)}


@router.post("/forget")
async def forget(services: Services, person: Person) -> dict[str, int]:
    """Erase a person, named by email, user id or phone. Answers with how much was removed."""
    erased = await services.engine.forget(**dict(person))
    with suppress(HistoryUnavailable):  # The erasure waits in the store until the database is back.
        await services.history.projection.catch_up_with_store()
    return erased._asdict()


def _next(offset: int, limit: int, total: int) -> int | None:
    return offset + limit if offset + limit < total else None
