"""A file's events in the order in which they happened, with each label at the time it became known."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from schemas import Event, EventRejected, Feedback, Ignored
from schemas.events import EventType, Label
from schemas.stripe import StripeCheckout, StripeFraudReport
from streams.offline.files.columns import is_label
from streams.offline.files.drafts import Notify
from streams.offline.files.options import FileOptions, FileUnreadable, shown
from streams.offline.files.reading import Entry, read_file

Identity = tuple[EventType, str]

# As the time of arrival it clamps no real time, and shows which events had none.
_NO_TIME = datetime(9999, 1, 1, tzinfo=UTC)
_UNTIMED = (
    "the event has no time, and counts as simultaneous with the one above it, which can trip velocity rules; "
    "--map occurred_at=COLUMN names the time"
)


class Problem(BaseModel):
    """Something about the file that bears on the figures."""

    message: str
    first_line: int
    count: int = 1
    is_error: bool = False
    """Whether the lines were left out."""


class ReplayStep(NamedTuple):
    event: Event
    line: int
    identity: Identity | None
    """None for feedback and Checkout sessions, which get no decision of their own."""


@dataclass
class LabelledHistory:
    steps: list[ReplayStep] = field(default_factory=list)
    labels: dict[Identity, Label] = field(default_factory=dict)
    """For the figures only. The engine sees nothing but `steps`."""
    delayed_labels: int = 0
    """How many labels of fraud were given a time, for want of their own."""
    left_out: Counter[str] = field(default_factory=Counter)
    """Records that are `errors`, `ignored` or `repeated`."""
    problems: dict[str, Problem] = field(default_factory=dict)

    def note(self, line: int, message: str, kind: str | None = None) -> None:
        """Problems of one `kind` are counted together, under the first one's message."""
        if known := self.problems.get(kind or message):
            known.count += 1
        else:
            self.problems[kind or message] = Problem(message=message, first_line=line)

    def listed_problems(self) -> list[Problem]:
        """Errors first, and then by line."""
        return sorted(self.problems.values(), key=lambda problem: (not problem.is_error, problem.first_line))

    def reject(self, line: int, error: EventRejected) -> None:
        self.left_out["errors"] += 1
        kind = error.message if error.code.endswith("_field") else error.code
        self.note(line, error.message, kind)
        self.problems[kind].is_error = True


def load_history(
    path: Path,
    options: FileOptions,
    notify: Notify = lambda note: None,
    *,
    label_delay: timedelta | None = None,
    shows_legit: bool = True,
) -> LabelledHistory:
    """Raises `FileUnreadable` if the file is ambiguous, or holds nothing to decide.

    With a `label_delay`, fraud becomes known that long after its event, unless the file says when. Without
    `shows_legit`, a row's own label of legit is no step.
    """
    history = LabelledHistory()
    entries = [
        (event, entry.line, entry.label, entry.labelled_at)
        for entry in read_file(path, options, notify, as_a_whole=True, arrived_at=_NO_TIME)
        if (event := _usable(entry, history))
    ]
    times = _times([event.occurred_at for event, *_ in entries])
    timeline: list[tuple[datetime, bool, ReplayStep]] = []
    seen: set[Identity] = set()
    reported = {event.target_event_id for event, *_ in entries if isinstance(event, Feedback)}
    for at, (event, line, label, labelled_at) in sorted(zip(times, entries, strict=True), key=lambda pair: pair[0]):
        identity = _identity(event)
        if identity in seen:
            history.left_out["repeated"] += 1
            history.note(line, "the event id is repeated, and only its earliest event counts")
        else:
            timed = event if event.occurred_at == at else event.model_copy(update={"occurred_at": at})
            timeline.append((at, identity is None, ReplayStep(timed, line, identity)))
        if identity:
            seen.add(identity)
        if identity and label and identity not in history.labels:
            history.labels[identity] = label
            # Nobody knows of fraud at the moment it happens: an export that says so has copied the event's time.
            is_untimed = (labelled_at is None or labelled_at <= at) and identity[1] not in reported
            if label_delay is not None and label == "fraud" and is_untimed:
                labelled_at = min(at, _NO_TIME - label_delay) + label_delay
                history.delayed_labels += 1
            if labelled_at and (shows_legit or label == "fraud"):
                known_at = max(at, labelled_at)
                timeline.append((known_at, True, ReplayStep(_review(identity, label, known_at), line, None)))
    if not seen:
        why = next((f"; line {p.first_line}: {p.message}" for p in history.problems.values()), "")
        raise FileUnreadable(f"{shown(path, 200)} holds no signup, order, payment or other event to decide{why}")
    # Feedback comes after the events of the same instant: it cannot have been known when they were decided.
    history.steps = [step for *_, step in sorted(timeline, key=lambda item: item[:2])]
    return history


def _usable(entry: Entry, history: LabelledHistory) -> Event | None:
    event = entry.event
    if isinstance(event, EventRejected):
        history.reject(entry.line, event)
        return None
    if isinstance(event, Ignored):
        history.left_out["ignored"] += 1
        return None
    for warning in event.warnings:
        history.note(entry.line, warning)
    if entry.label_problem:
        history.note(entry.line, entry.label_problem, "label time" if entry.label else "label")
    if event.occurred_at == _NO_TIME:
        history.note(entry.line, _UNTIMED, "untimed")
    if event.metadata and any(map(is_label, event.metadata)):
        history.note(entry.line, "the metadata has a key named like a label, which was hidden from the rules")
        return event.model_copy(update={"metadata": {k: v for k, v in event.metadata.items() if not is_label(k)}})
    return event


def _times(given: list[datetime | None]) -> list[datetime]:
    known = [moment if moment != _NO_TIME else None for moment in given]
    last = next(filter(None, known), datetime.now(UTC))
    return [last := moment or last for moment in known]


def _identity(event: Event) -> Identity | None:
    if isinstance(event, Feedback | StripeFraudReport | StripeCheckout):
        return None
    return event.event_type, event.event_id or ""


def _review(target: Identity, label: Label, at: datetime) -> Feedback:
    kind, event_id = target
    return Feedback(
        event_id=f"label of {kind} {event_id}",
        occurred_at=at,
        target_event_id=event_id,
        target_event_type=kind,
        label=label,
        reviewer="backtest",
    )
