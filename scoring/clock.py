"""The engine's clock, and conversions between units of time."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)

MINUTE_S, HOUR_S, DAY_S = 60, 3_600, 86_400

Clock = Callable[[], float]
"""Returns the seconds since 1970."""


def now(clock: Clock) -> datetime:
    return datetime.fromtimestamp(clock(), UTC)


def microseconds(at: datetime) -> int:
    return (at - _EPOCH) // _MICROSECOND


def moment(at_us: int) -> datetime:
    return _EPOCH + at_us * _MICROSECOND


def seconds(days: float) -> int:
    return max(1, round(days * DAY_S))
