"""Weaves honest stories and campaigns into one endless stream, in order of time."""

import heapq
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import count, cycle
from typing import NamedTuple

from schemas import FraudstreamError
from streams.offline.simulation.attacks import CAMPAIGNS, attack_story
from streams.offline.simulation.honest import honest_story
from streams.offline.simulation.world import Event, Story, World, kind_of

KINDS = ("signup", "referral", "order", "payment")
DAY_S = 86_400


@dataclass(frozen=True)
class Traffic:
    kinds: Collection[str]
    per_day: float
    fraud_share: float
    campaign_size: int
    campaign_minutes: tuple[float, float]

    def __post_init__(self) -> None:
        if not self.kinds or not set(self.kinds) <= set(KINDS):
            raise FraudstreamError(f"the kinds of event must be among {', '.join(KINDS)}")
        if not self.per_day >= 1:
            raise FraudstreamError("there must be at least one event a day")
        if not 0 <= self.fraud_share <= 0.9:
            raise FraudstreamError("the share of fraud must be between 0 and 0.9")


class Moment(NamedTuple):
    seconds: float
    serial: int
    event: Event
    campaign: str | None


def timeline(seed: int, traffic: Traffic) -> Iterator[Moment]:
    """Only the stories under way are held in memory."""
    waiting: list[Moment] = []
    serials = count()
    for now, story, campaign in _stories(World(seed), traffic):
        while waiting and waiting[0].seconds <= now:
            yield heapq.heappop(waiting)
        for delay, event in story:
            heapq.heappush(waiting, Moment(now + delay, next(serials), event, campaign))


def _stories(world: World, traffic: Traffic) -> Iterator[tuple[float, Story, str | None]]:
    """Each story with its start. The campaigns take turns, one starting whenever fraud falls below its share."""
    rng, now, honest, fraud = world.rng, 0.0, 0, 0
    campaigns = cycle(name for name, campaign in CAMPAIGNS.items() if campaign.kind in traffic.kinds)
    while True:
        if fraud < traffic.fraud_share * (honest + fraud):
            name = next(campaigns)
            seconds = 60 * math.exp(rng.uniform(*map(math.log, traffic.campaign_minutes)))
            story = _only(traffic.kinds, attack_story(world, name, traffic.campaign_size, seconds))
            fraud += len(story)
            yield now, story, name
        elif story := _only(traffic.kinds, honest_story(world)):
            honest += len(story)
            yield now, story, None
            now += rng.expovariate(traffic.per_day / DAY_S * _busyness(now)) * len(story)


def _only(kinds: Collection[str], story: Story) -> Story:
    return [(delay, event) for delay, event in story if kind_of(event) in kinds]


def _busyness(seconds: float) -> float:
    """The rhythm of a day: three times as busy at its peak as at its quietest, and 1 on average."""
    return 1 - 0.5 * math.sin(2 * math.pi * seconds / DAY_S)
