"""Whether an account is an established buyer's."""

from collections.abc import Iterable

from scoring.store.journal import JournalEntry

_DAY_US = 86_400 * 10**6
_LEAST_DAYS, _LEAST_AGE_US = 3, 7 * _DAY_US


def is_established(index: Iterable[JournalEntry], at_us: int) -> bool:
    """Whether it ordered or paid on three days before the last 24 hours, one of them at least a week before `at_us`.

    `index` holds the account's entries in the entity index.
    """
    times = [entry.at_us for entry in index if entry.id.endswith((b"o", b"p")) and entry.at_us <= at_us - _DAY_US]
    return len({each // _DAY_US for each in times}) >= _LEAST_DAYS and min(times) <= at_us - _LEAST_AGE_US
