"""Judge all that a filter matches, and undo it."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from schemas.events import Label
from schemas.parsing import readers
from streams.api.errors import Failure, documented
from streams.api.guards import admin_key
from streams.api.services import Services
from streams.api.verdicts import Judged, Undone

router = APIRouter(
    prefix="/api/v1/admin", tags=["Admin"], dependencies=[Depends(admin_key)], responses=documented(400, 401, 429, 503)
)


class NewVerdicts(BaseModel):
    # A misspelt `seen_at` must not override a colleague.
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    filter: str
    label: Label
    reviewer: str | None = Field(None, max_length=readers.MAX_ID_LENGTH)
    note: str | None = Field(None, max_length=readers.MAX_TEXT_LENGTH)
    expected: int = Field(ge=0, strict=True)
    """How many events the filter matches: the `total` of `GET /api/v1/admin/decisions`."""
    seen_at: AwareDatetime | None = None
    """When the reviewer saw the matches. Those that somebody has reviewed since are skipped."""


@router.post(
    "/verdicts", responses={409: {"model": Failure, "description": "The filter does not match `expected` events."}}
)
async def judge_matches(services: Services, new: NewVerdicts) -> Judged:
    """Give one verdict on every event that the filter matches, as a batch that can be undone."""
    reviewer = new.reviewer and services.typed_name(new.reviewer)
    return await services.verdicts.judge(new.filter, new.label, reviewer, new.note, new.expected, new.seen_at)


@router.delete("/verdicts/{batch_id}", responses=documented(404))
async def undo_batch(
    services: Services,
    batch_id: Annotated[str, Path(max_length=readers.MAX_ID_LENGTH)],
    reviewer: Annotated[str | None, Query(max_length=readers.MAX_ID_LENGTH)] = None,
) -> Undone:
    """Put each event and entity label back as it was, but for events reviewed since. It may be repeated."""
    return await services.verdicts.undo(batch_id, reviewer and services.typed_name(reviewer))
