"""Weaves honest stories and campaigns into one endless stream, in order of time."""

import heapq
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from schemas import FraudstreamError
from streams.offline.simulation.world import Event, Story, kind_of


@dataclass(frozen=True)
class Traffic:
    kinds: Collection[str]
    per_day: float
    fraud_share: float
    campaigns: Sequence[str]
    quiet_days: float = 0

    def __post_init__(self) -> None:
        if not self.per_day >= 1:
            raise FraudstreamError("there must be at least one event a day")
        if not 0 <= self.fraud_share <= 0.9:
            raise FraudstreamError("the share of fraud must be between 0 and 0.9")
        if not 0 <= self.quiet_days < math.inf:
            raise FraudstreamError("the number of quiet days must be 0 or more")
        if self.fraud_share and not self.campaigns:
            raise FraudstreamError("no campaign attacks these kinds of event; add a kind, or set the fraud share to 0")


class TimedStory(NamedTuple):
    start_s: float
    story: Story
    campaign: str | None = None


class Moment(NamedTuple):
    seconds: float
    serial: int
    event: Event
    campaign: str | None


def timeline(stories: Iterable[TimedStory]) -> Iterator[Moment]:
    """The stories must come in order of their starts. Only those under way are held in memory."""
    waiting: list[Moment] = []
    serials = count()
    for now, story, campaign in stories:
        while waiting and waiting[0].seconds <= now:
            yield heapq.heappop(waiting)
        for delay, event in story:
            heapq.heappush(waiting, Moment(now + delay, next(serials), event, campaign))


def only(kinds: Collection[str], story: Story) -> Story:
    return [(delay, event) for delay, event in story if kind_of(event) in kinds]
