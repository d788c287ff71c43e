"""What an account's earlier purchases say for it."""

from collections.abc import Iterable

from scoring.store.journal import JournalEntry

_DAY_US = 86_400 * 10**6
_LEAST_DAYS, _LEAST_AGE_US = 3, 7 * _DAY_US


def purchase_times(index: Iterable[JournalEntry], at_us: int) -> list[int]:
    """Of an account's orders and payments that are over a day old at `at_us`, from its entries in the entity index."""
    return [entry.at_us for entry in index if entry.id.endswith((b"o", b"p")) and entry.at_us <= at_us - _DAY_US]


def is_established(index: Iterable[JournalEntry], at_us: int) -> bool:
    """Whether those fall on three days, and one is at least a week old."""
    times = purchase_times(index, at_us)
    return len({each // _DAY_US for each in times}) >= _LEAST_DAYS and min(times) <= at_us - _LEAST_AGE_US
