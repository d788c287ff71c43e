"""One cohort's counts over time, in slots of five minutes.

The store merges slots into hours after 3 hours, and into quarters of a day after 36. Every time that is asked for here
is rounded at least as far, so that no answer depends on whether they have been merged yet.
"""

from bisect import bisect_left
from collections.abc import Iterable
from functools import lru_cache
from operator import sub

SLOT_S = 300
HOUR, QUARTER, DAY = 12, 72, 288
"""In slots."""
_EXACT_FOR, _HOURLY_FOR = 2 * HOUR, 30 * HOUR


@lru_cache(maxsize=64)
def window_starts(slot: int) -> tuple[int, ...]:
    """The first slot of each of `WINDOWS_S` that ends with this slot. No window is longer than its name says."""
    hour = slot - slot % HOUR
    return slot - 2, slot - HOUR + 1, hour - QUARTER + HOUR, hour - DAY + HOUR


def rounded(slot: int, now: int) -> int:
    """The start of the stretch that `slot` may have been merged into by `now`."""
    if now - slot <= _EXACT_FOR:
        return slot
    return slot - slot % (HOUR if now - slot <= _HOURLY_FOR else QUARTER)


class Counts:
    __slots__ = ("_before", "_slots", "total")

    def __init__(self, cells: Iterable[tuple[int, int]] = ()) -> None:
        """Each cell is a slot and a count. They come in any order, and a slot can have several."""
        self._slots: list[int] = []
        self._before = [0]
        """How many came before each slot, and at the end how many there are in all."""
        self.total = 0
        for slot, count in sorted(cells):
            self.total += count
            self._slots.append(slot)
            self._before.append(self.total)

    def add(self, slot: int) -> None:
        slots, before = self._slots, self._before
        self.total += 1
        if not slots or slots[-1] < slot:
            slots.append(slot)
            before.append(self.total)
        elif slots[-1] == slot:
            before[-1] = self.total
        else:
            position = bisect_left(slots, slot)
            if slots[position] != slot:
                slots.insert(position, slot)
                before.insert(position, before[position])
            before[position + 1 :] = [count + 1 for count in before[position + 1 :]]

    def before(self, slot: int) -> int:
        return self._before[bisect_left(self._slots, slot)]

    def between(self, bounds: Iterable[int]) -> list[int]:
        """From each of these slots until the next."""
        slots, before = self._slots, self._before
        totals = [before[bisect_left(slots, bound)] for bound in bounds]
        return list(map(sub, totals[1:], totals))

    def in_windows(self, slot: int) -> tuple[int, ...]:
        """For each of `WINDOWS_S` that ends with this slot."""
        end = self.before(slot + 1)
        return tuple([end - self.before(start) for start in window_starts(slot)])

    def first_from(self, slot: int) -> int | None:
        """The first slot from this one on that holds anybody."""
        position = bisect_left(self._slots, slot)
        return self._slots[position] if position < len(self._slots) else None

    def start_of_latest(self, count: int, slot: int) -> int:
        """The slot of the `count`th latest person up to this slot. There must be that many."""
        earlier = self.before(slot + 1) - count
        return self._slots[bisect_left(self._before, earlier + 1) - 1]
