"""Every failure as a status, a stable code and a message that quotes none of the request."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from schemas import EventRejected, FraudstreamError
from scoring.errors import StoreUnavailable
from scoring.lists import ListValueInvalid
from streams.history.errors import FilterInvalid, HistoryUnavailable
from streams.kafka.errors import BrokerUnavailable, RecordTooLarge

EXPECTED = (FraudstreamError, HTTPException, RequestValidationError, ClientDisconnect)

_RETRY = {"Retry-After": "2"}
_STATUS_OF_CODE = {"not_found": 404, "too_large": 413, "ambiguous_target": 409, "too_many_revisions": 409}
_MEANINGS = {
    400: "The request cannot be read.",
    401: "The key is missing or wrong.",
    403: "The route is switched off, or closed to this key.",
    404: "Nothing is stored under this id.",
    409: "Events of several types have this id, or the event takes no more feedback.",
    410: "The person behind this event was forgotten.",
    429: "Too many wrong admin keys from this address.",
    503: "Kafka, Redis or the database is away. A retry is safe; for an event, send it with the `event_id` given here.",
}


class Error(BaseModel):
    code: str
    message: str


class Failure(BaseModel):
    error: Error
    event_id: str | None = None
    batch_id: str | None = None


class Refusal(FraudstreamError):
    def __init__(self, status: int, code: str, message: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.status, self.code, self.headers = status, code, headers
        self.event_id: str | None = None
        self.batch_id: str | None = None


def refusal_for(error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case EventRejected():
            return Refusal(_STATUS_OF_CODE.get(error.code, 400), error.code, error.message)
        case ListValueInvalid():
            return Refusal(400, "invalid_field", str(error))
        case FilterInvalid():
            return Refusal(400, "invalid_filter", str(error))
        case RecordTooLarge():
            return Refusal(413, "too_large", "the event is too large for Kafka")
        # Their own messages name our servers, which is for the operator's log and not for callers.
        case BrokerUnavailable():
            return Refusal(503, "kafka_unavailable", "Kafka is not available; try again", _RETRY)
        case StoreUnavailable():
            return Refusal(503, "store_unavailable", "the store is not available; try again", _RETRY)
        case HistoryUnavailable():
            return Refusal(503, "history_unavailable", "the history's database is not available; try again", _RETRY)
        case RequestValidationError():
            first = error.errors()[0]
            return Refusal(400, "invalid_field", f"{'.'.join(map(str, first['loc']))}: {first['msg']}")
        case HTTPException():
            code = "too_large" if error.status_code == 413 else HTTPStatus(error.status_code).name.lower()
            return Refusal(error.status_code, code, error.detail, error.headers)
        case ClientDisconnect():
            return Refusal(400, "incomplete_body", "the connection closed before the end of the body")
        case FraudstreamError():
            return Refusal(503, "misconfigured", str(error))
    return Refusal(500, "internal_error", "something went wrong; the API's log has the details")


@contextmanager
def about_event(event_id: str | None) -> Iterator[None]:
    """A failure inside names the event, so that the caller can retry with its id."""
    try:
        yield
    except FraudstreamError as error:
        refusal = refusal_for(error)
        refusal.event_id = event_id
        raise refusal from None


async def answer_failure(_: Request, error: Exception) -> Response:
    refusal = refusal_for(error)
    cause = Error(code=refusal.code, message=str(refusal))
    failure = Failure(error=cause, event_id=refusal.event_id, batch_id=refusal.batch_id)
    return Response(failure.model_dump_json(exclude_none=True), refusal.status, refusal.headers, "application/json")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`. The catch-all keeps FastAPI from documenting a 422 that is never sent."""
    responses: dict[int | str, dict[str, Any]] = {s: {"model": Failure, "description": _MEANINGS[s]} for s in statuses}
    return responses | {"4XX": {"description": "413: the body is over 1 MB."}}
