"""Synthetic traffic: honest customers with fraud campaigns mixed in. Every person and address is invented."""

import math
import time
from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from itertools import islice

from schemas import FraudstreamError
from streams.offline.simulation.attacks import CAMPAIGNS
from streams.offline.simulation.timeline import DAY_S, KINDS, Moment, Traffic, timeline
from streams.offline.simulation.world import Event

__all__ = ["CAMPAIGNS", "KINDS", "demo_events", "simulate"]


def simulate(
    seed: int,
    count: int,
    *,
    kinds: Collection[str] = KINDS,
    per_day: float = 5_000,
    fraud_share: float = 0.1,
    campaign_minutes: tuple[float, float] = (10, 120),
    start: datetime | None = None,
) -> Iterator[Event]:
    """Yield `count` events in order of time. Each has a `label`, and fraud names its `campaign`.

    `per_day` is the rate of honest events, and a campaign lasts between the two `campaign_minutes`. Without `start`
    the history ends before today (UTC), so the same arguments give the same events on any day but for their dates.
    """
    traffic = Traffic(kinds, per_day, fraud_share, 60, campaign_minutes)
    first_second = start.timestamp() if start else _early_enough(count, per_day)
    if first_second < 0:
        raise FraudstreamError("this history would start before 1970; ask for fewer events, or more a day")
    return (_labelled(moment, first_second) for moment in islice(timeline(seed, traffic), count))


def demo_events(seed: int = 0) -> Iterator[Event]:
    """Endless events without times or labels. Campaigns are short, so that several show in the first few hundred."""
    traffic = Traffic(KINDS, per_day=20_000, fraud_share=0.15, campaign_size=18, campaign_minutes=(3, 5))
    return (moment.event for moment in timeline(seed, traffic))


def _early_enough(count: int, per_day: float) -> float:
    """A midnight from which `count` events are over before today, with a wide margin for chance."""
    days = math.ceil((count + 10 * math.sqrt(count) + 50) / per_day + 0.5)
    return (time.time() // DAY_S - days) * DAY_S


def _labelled(moment: Moment, first_second: float) -> Event:
    event, second = moment.event, int(first_second + moment.seconds)
    if "data" in event:
        event["created"] = second
    else:
        event["occurred_at"] = datetime.fromtimestamp(second, UTC).isoformat().replace("+00:00", "Z")
    return event | ({"label": "fraud", "campaign": moment.campaign} if moment.campaign else {"label": "legit"})
