"""When the thing happened that an alert tells of. The alert's own `timestamp` is only when it was raised."""

from datetime import datetime

from pydantic import AwareDatetime, BaseModel, ValidationError


class _Review(BaseModel):
    at: AwareDatetime


class _Subject(BaseModel):
    """The times of a decision or a wave."""

    occurred_at: AwareDatetime | None = None
    review: _Review | None = None
    withdrawal: _Review | None = None
    window_end: AwareDatetime | None = None


class _Alert(BaseModel):
    timestamp: AwareDatetime | None = None
    data: _Subject = _Subject()


def happened_at(raw_alert: bytes) -> datetime | None:
    """The time of its undo or verdict, else of its event or wave, else of the alert. None if it does not tell."""
    try:
        alert = _Alert.model_validate_json(raw_alert)
    except ValidationError:
        return None
    if change := alert.data.withdrawal or alert.data.review:
        return change.at
    return alert.data.occurred_at or alert.data.window_end or alert.timestamp
