"""The basic scenario: short campaigns that each keep one thing the same."""

import math
from collections.abc import Iterator
from itertools import cycle

from streams.offline.simulation.attacks import attack_story
from streams.offline.simulation.honest import honest_story
from streams.offline.simulation.timeline import TimedStory, Traffic, only
from streams.offline.simulation.world import DAY_S, World

KINDS = ("signup", "referral", "order", "payment")


def basic_stories(
    seed: int, traffic: Traffic, campaign_size: int, campaign_minutes: tuple[float, float]
) -> Iterator[TimedStory]:
    """The campaigns take turns, one starting whenever fraud falls below its share."""
    world = World(seed)
    rng, now, honest, fraud = world.rng, 0.0, 0, 0
    campaigns = cycle(traffic.campaigns)
    while True:
        if fraud < traffic.fraud_share * (honest + fraud):
            name = next(campaigns)
            seconds = 60 * math.exp(rng.uniform(*map(math.log, campaign_minutes)))
            story = only(traffic.kinds, attack_story(world, name, campaign_size, seconds))
            fraud += len(story)
            yield TimedStory(now, story, name)
        elif story := only(traffic.kinds, honest_story(world)):
            if now >= traffic.quiet_days * DAY_S:
                honest += len(story)
            yield TimedStory(now, story)
            now += rng.expovariate(traffic.per_day / DAY_S * _busyness(now)) * len(story)


def _busyness(seconds: float) -> float:
    """The rhythm of a day: three times as busy at its peak as at its quietest, and 1 on average."""
    return 1 - 0.5 * math.sin(2 * math.pi * seconds / DAY_S)
