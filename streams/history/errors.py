"""What the history can raise."""

from schemas import FraudstreamError


class HistoryUnavailable(FraudstreamError):
    """The database is away, too slow, or cannot be used as it is. Any call may then be repeated safely."""


class FilterInvalid(FraudstreamError):
    """A filter cannot be read. The message names the term."""
