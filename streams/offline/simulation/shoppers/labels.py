"""Fraud becomes known late, as it does through chargebacks."""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from random import Random

from streams.offline.simulation.world import DAY_S, Event


def with_late_labels(seed: int, events: Iterable[Event]) -> Iterator[Event]:
    """Gives fraud a `labelled_at` at least a day after it, and a week after it at the median."""
    rng = Random(f"labels {seed}")
    for event in events:
        if event["label"] == "fraud":
            delay = timedelta(seconds=round(DAY_S * (1 + rng.lognormvariate(math.log(6), 0.7))))
            labelled_at = datetime.fromisoformat(event["occurred_at"]) + delay
            event["labelled_at"] = labelled_at.isoformat().replace("+00:00", "Z")
        yield event
