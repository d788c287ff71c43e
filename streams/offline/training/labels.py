"""Which events of a history are examples to learn from, and of what."""

import random
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from statistics import median_low

from schemas import Feedback
from schemas.events import Label, ScoredEvent
from schemas.stripe import StripeFraudReport
from streams.offline.backtest.history import Identity, LabelledHistory, ReplayStep
from streams.offline.training.options import CannotTrain, TrainingOptions

FEWEST_FRAUD, FEWEST_HONEST = 30, 100
_FEWEST_OF_A_TYPE, _MOST_TYPES = 10, 6


@dataclass(frozen=True)
class Examples:
    """As far as that is known before the replay, which alone can tell what payment a dispute is about."""

    steps: list[ReplayStep]
    """Without the feedback that changes no feature."""
    event_types: list[str]
    other_types: list[str]
    """Those with too few labels to be learned. Their events are still counted."""
    selectors: frozenset[str]
    """Of all events."""
    labels: dict[Identity, Label]
    """Of the events that are learned from: all fraud, and a sample of the honest."""
    events: list[ScoredEvent]
    """The same events, in the order of time."""
    honest: int
    """How many honest events that sample stands for."""
    assumed_honest: int
    """How many of those have no label."""
    unlabelled: int
    """Events of its types that are no examples, for want of a label or under `honest_after` of age."""
    reviewed_ids: frozenset[str]
    usual_delay: timedelta
    """The median time from an event to its label of fraud."""
    first_event_at: datetime
    last_event_at: datetime


def examples_in(history: LabelledHistory, options: TrainingOptions) -> Examples:
    """Raises `CannotTrain` if there are too few."""
    events = {s.identity: s.event for s in history.steps if s.identity and isinstance(s.event, ScoredEvent)}
    times = {identity: event.occurred_at for identity, event in events.items() if event.occurred_at}
    if min(times.values()) == max(times.values()) and len(times) >= FEWEST_HONEST:
        raise CannotTrain("all events have the same time, or none; --map occurred_at=COLUMN names the time")
    steps, reviews, delays = _read_feedback(history.steps, times)
    labels = known = reviews | history.labels
    if options.honest_after is not None:
        # Younger fraud is left out as well. Without the honest events around it, it would seem the usual thing.
        end = max(times.values())
        labels = {each: known.get(each, "legit") for each, at in times.items() if end - at >= options.honest_after}

    counts = Counter((event_type, label) for (event_type, _), label in labels.items())
    disputes = sum(isinstance(step.event, StripeFraudReport) for step in steps)
    if any(event_type == "payment" for event_type, _ in events):
        counts["payment", "fraud"] += disputes
    all_types = sorted({event_type for event_type, _ in events})
    types = [kind for kind in all_types if min(counts[kind, "fraud"], counts[kind, "legit"]) >= _FEWEST_OF_A_TYPE]
    types = sorted(sorted(types, key=lambda kind: -counts[kind, "fraud"])[:_MOST_TYPES])
    unlabelled = Counter(identity[0] for identity in events if identity not in labels)
    for among in (all_types, types):
        fraud, honest_count = (sum(counts[kind, label] for kind in among) for label in ("fraud", "legit"))
        require_enough(fraud, honest_count, unlabelled.total(), options)

    of_types = [identity for identity in events if identity in labels and identity[0] in types]
    honest = [identity for identity in of_types if labels[identity] == "legit"]
    sample = set(random.Random(options.seed).sample(honest, min(len(honest), options.most_honest)))
    chosen = {each: labels[each] for each in of_types if each in sample or labels[each] == "fraud"}
    return Examples(
        steps=steps,
        event_types=types,
        other_types=[kind for kind in all_types if kind not in types],
        selectors=frozenset(selector for event in events.values() for selector in event.selectors),
        labels=chosen,
        events=[events[identity] for identity in chosen],
        honest=len(honest),
        assumed_honest=sum(identity not in known for identity in honest),
        unlabelled=sum(unlabelled[kind] for kind in types),
        reviewed_ids=frozenset(step.event.target_event_id for step in steps if isinstance(step.event, Feedback)),
        usual_delay=median_low(delays) if delays else options.label_delay,
        first_event_at=min(times.values()),
        last_event_at=max(times.values()),
    )


def require_enough(fraud: int, honest: int, unlabelled: int, options: TrainingOptions) -> None:
    if fraud >= FEWEST_FRAUD and honest >= FEWEST_HONEST:
        return
    message = (
        f"too few labels: a model needs at least {FEWEST_FRAUD} events known as fraud and {FEWEST_HONEST} known as "
        f"honest, of the same types, and the history has {fraud:,} and {honest:,}"
    )
    if options.honest_after is not None:
        message += " that are as old as --honest-after asks"
    elif not fraud and not honest:
        message += "; --map label=COLUMN names the labels"
    elif honest < FEWEST_HONEST and unlabelled:
        message += f". {unlabelled:,} have no label; --honest-after 30d counts those that are so old as honest"
    raise CannotTrain(message)


def _read_feedback(
    steps: list[ReplayStep], times: Mapping[Identity, datetime]
) -> tuple[list[ReplayStep], dict[Identity, Label], list[timedelta]]:
    """The steps to replay, each event's last review, and how long each report of fraud took.

    Each review ends a batch of the engine. One of legit that overturns nothing changes no feature, so it is left out.
    """
    event_types = {event_type for event_type, _ in times}
    kept: list[ReplayStep] = []
    reviews: dict[Identity, Label] = {}
    delays = []
    all_feedback = (step.event for step in steps if isinstance(step.event, Feedback))
    withdrawn = {(each.withdraws_batch_id, each.target_event_id) for each in all_feedback if each.withdraws_batch_id}
    for step in steps:
        if isinstance(feedback := step.event, Feedback) and feedback.occurred_at:
            types = [feedback.target_event_type] if feedback.target_event_type in event_types else event_types
            targets = [target for kind in types if (target := (str(kind), feedback.target_event_id)) in times]
            is_withdrawn = (feedback.verdict_batch_id, feedback.target_event_id) in withdrawn
            if len(targets) == 1 and feedback.label and not is_withdrawn:
                (target,) = targets
                may_overturn = reviews.get(target) == "fraud" or target[0] == "payment"
                reviews[target] = feedback.label
                if feedback.label == "fraud":
                    delays.append(max(timedelta(), feedback.occurred_at - times[target]))
                elif not may_overturn:
                    continue
        kept.append(step)
    return kept, reviews, delays
