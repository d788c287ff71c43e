"""Synthetic traffic: honest customers with fraud campaigns mixed in. Every person and address is invented."""

import math
import time
from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from itertools import islice, takewhile

from schemas import FraudstreamError
from streams.offline.simulation.attacks import CAMPAIGNS
from streams.offline.simulation.basic import KINDS, basic_stories
from streams.offline.simulation.evasive import EVASIVE_CAMPAIGNS, EVASIVE_KINDS, ODDITIES, evasive_stories
from streams.offline.simulation.scenarios import SCENARIOS
from streams.offline.simulation.shoppers import SHOPPER_CAMPAIGNS, shopper_stories, with_late_labels
from streams.offline.simulation.timeline import Moment, Traffic, timeline
from streams.offline.simulation.world import DAY_S, Event

__all__ = [
    "CAMPAIGNS",
    "EVASIVE_CAMPAIGNS",
    "EVASIVE_KINDS",
    "KINDS",
    "ODDITIES",
    "SHOPPER_CAMPAIGNS",
    "demo_events",
    "simulate",
]


def simulate(
    seed: int,
    count: int | None = None,
    *,
    days: float | None = None,
    scenario: str = "basic",
    kinds: Collection[str] | None = None,
    per_day: float = 5_000,
    fraud_share: float | None = None,
    campaigns: Collection[str] | None = None,
    quiet_days: float | None = None,
    campaign_minutes: tuple[float, float] | None = None,
    start: datetime | None = None,
) -> Iterator[Event]:
    """Yield `count` events, or those of `days` days, in order of time.

    Each has a `label`. Fraud names its `campaign`, and in the `evasive` scenario an unusual honest event names its
    `oddity`. In the `shoppers` scenario fraud has a `labelled_at`, which may lie after the history's end.

    `per_day` is the rate of honest events on an ordinary day. No campaign starts in the first `quiet_days`, and
    `fraud_share` holds from then on. An option that is None takes its default from `SCENARIOS`.

    A `basic` campaign lasts between the two `campaign_minutes`. Without `start` the history ends before today (UTC),
    so the same arguments give the same events on any day but for their dates.
    """
    if scenario not in SCENARIOS:
        raise FraudstreamError(f"the scenario must be one of {', '.join(SCENARIOS)}")
    traffic = SCENARIOS[scenario].traffic(kinds, per_day, fraud_share, campaigns, quiet_days)
    whole_days = _whole_days(count, days, per_day)
    first_second = start.timestamp() if start else (time.time() // DAY_S - whole_days) * DAY_S
    if first_second < 0:
        raise FraudstreamError("this history would start before 1970; ask for fewer events, or more a day")
    if scenario == "basic":
        stories = basic_stories(seed, traffic, 60, campaign_minutes or (10, 120))
    elif campaign_minutes:
        raise FraudstreamError(f"{scenario} campaigns choose their own length; leave out campaign_minutes")
    elif scenario == "evasive":
        stories = evasive_stories(seed, traffic, first_second % DAY_S)
    else:
        stories = shopper_stories(seed, traffic, first_second % DAY_S)
    end_s = math.inf if days is None else days * DAY_S
    moments = takewhile(lambda moment: moment.seconds < end_s, islice(timeline(stories), count))
    events = (_labelled(moment, first_second) for moment in moments)
    return with_late_labels(seed, events) if scenario == "shoppers" else events


def demo_events(seed: int = 0) -> Iterator[Event]:
    """Endless events without times or labels. Campaigns are short, so that several show in the first few hundred."""
    traffic = Traffic(KINDS, per_day=20_000, fraud_share=0.15, campaigns=list(CAMPAIGNS))
    stories = basic_stories(seed, traffic, campaign_size=18, campaign_minutes=(3, 5))
    return (moment.event for moment in timeline(stories))


def _whole_days(count: int | None, days: float | None, per_day: float) -> int:
    """The days within which the history is over. For a count, they include a wide margin for chance."""
    if count is not None and days is None:
        return math.ceil((count + 10 * math.sqrt(count) + 50) / per_day + 0.5)
    if days is None or count is not None:
        raise FraudstreamError("give either a count of events or a number of days")
    if not 0 < days <= 10_000:
        raise FraudstreamError("the number of days must be above 0 and at most 10,000")
    return math.ceil(days)


def _labelled(moment: Moment, first_second: float) -> Event:
    event, second = moment.event, int(first_second + moment.seconds)
    if "data" in event:
        event["created"] = second
    else:
        event["occurred_at"] = datetime.fromtimestamp(second, UTC).isoformat().replace("+00:00", "Z")
    return event | ({"label": "fraud", "campaign": moment.campaign} if moment.campaign else {"label": "legit"})
