"""When the sightings of one key are a wave. Pure.

The window slides, so a burst is found wherever it falls. A wave silences its key for one window's length on either
side of its burst: what comes then, late or in order, is the same attack.
"""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from streams.watcher.waves.sightings import Sighting


class Quiet(NamedTuple):
    """The open interval of time in which a key raises no further wave."""

    from_s: float
    until_s: float


class Burst(NamedTuple):
    seen: list[Sighting]
    """All that is known of the window that starts with its first sighting, oldest first."""
    tripped_at_s: float
    quiet: Quiet


def unsuppressed(seen: Iterable[Sighting], quiets: Sequence[Quiet]) -> list[Sighting]:
    """Each event once, oldest first, without those that a wave already stands for."""
    once = {each.id: each for each in sorted(seen, key=lambda each: each.at_s, reverse=True)}
    kept = (each for each in once.values() if not any(from_s < each.at_s < until_s for from_s, until_s in quiets))
    return sorted(kept, key=lambda each: (each.at_s, each.id))


def bursts(seen: list[Sighting], limit: int, window_s: float) -> Iterator[Burst]:
    """Each burst of more than `limit` sightings within a window. `seen` comes from `unsuppressed`."""
    while burst := _first_burst(seen, limit, window_s):
        yield burst
        seen = [each for each in seen if each.at_s >= burst.quiet.until_s]


def bounded(seen: Sequence[Sighting], limit: int) -> list[Sighting]:
    """Only a subnet's one busy address can pass the limit without a wave. Keep its newest sightings."""
    counts, kept = Counter[str | None](), []
    for each in reversed(seen):
        counts[each.line] += 1
        if counts[each.line] <= limit + 1:
            kept.append(each)
    return kept[::-1]


def _first_burst(seen: list[Sighting], limit: int, window_s: float) -> Burst | None:
    window, lines = deque[Sighting](), Counter[str | None]()
    for newest in seen:
        window.append(newest)
        lines[newest.line] += 1
        while window[0].at_s <= newest.at_s - window_s:
            lines[window.popleft().line] -= 1
        if len(window) > limit and (newest.line is None or _is_spread(lines, limit)):
            start_s = window[0].at_s
            within = [each for each in seen if start_s <= each.at_s < start_s + window_s]
            return Burst(within, newest.at_s, Quiet(start_s - window_s, newest.at_s + window_s))
    return None


def _is_spread(lines: Counter[str | None], limit: int) -> bool:
    """Whether a subnet's sightings come from several addresses. One busy address raises only its own wave."""
    return lines.total() - max(lines.values()) >= limit / 2
