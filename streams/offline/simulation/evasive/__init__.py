"""The evasive scenario: attackers who know the fixed limits, among honest traffic that often resembles them."""

from collections.abc import Iterator
from itertools import count

from streams.offline.simulation.evasive.campaign import EvasiveCampaign
from streams.offline.simulation.evasive.honest_traffic import ODDITIES, honest_stories
from streams.offline.simulation.evasive.login_attacks import LOGIN_CAMPAIGNS
from streams.offline.simulation.evasive.order_attacks import ORDER_CAMPAIGNS
from streams.offline.simulation.evasive.payment_attacks import PAYMENT_CAMPAIGNS
from streams.offline.simulation.evasive.signup_attacks import SIGNUP_CAMPAIGNS
from streams.offline.simulation.evasive.world import EvasiveWorld
from streams.offline.simulation.timeline import TimedStory, Traffic
from streams.offline.simulation.world import DAY_S

__all__ = ["EVASIVE_CAMPAIGNS", "EVASIVE_KINDS", "ODDITIES", "EvasiveCampaign", "evasive_stories"]

EVASIVE_KINDS = ("signup", "referral", "order", "payment", "login")
EVASIVE_CAMPAIGNS = SIGNUP_CAMPAIGNS | PAYMENT_CAMPAIGNS | ORDER_CAMPAIGNS | LOGIN_CAMPAIGNS


def evasive_stories(seed: int, traffic: Traffic, start_time_of_day_s: float) -> Iterator[TimedStory]:
    """A campaign starts whenever fraud falls below its share. Each runs once, in a random order, before any repeats."""
    world = EvasiveWorld(seed, traffic.per_day, start_time_of_day_s)
    names = (name for _ in count() for name in world.rng.sample(traffic.campaigns, len(traffic.campaigns)))
    honest = fraud = 0
    for timed in honest_stories(world, traffic):
        yield timed
        if timed.start_s >= traffic.quiet_days * DAY_S:
            honest += len(timed.story)
        while fraud < traffic.fraud_share * (honest + fraud):
            name = next(names)
            story = EVASIVE_CAMPAIGNS[name].story(world, timed.start_s, traffic.kinds)
            fraud += len(story)
            yield TimedStory(timed.start_s, story, name)
