"""What the API hands to a trial's process, in a private folder, and what it gets back."""

from pathlib import Path

from pydantic import BaseModel

from schemas.decisions import Action
from schemas.events import Label
from scoring.lists import ListEntry
from scoring.policy.diff import PushedText
from scoring.policy.failures import RuleFailure

JOB_FILE, EVENTS_FILE, RESULT_FILE = "job.json", "events.jsonl", "result.json"


class TrialJob(BaseModel):
    in_force: PushedText
    draft: PushedText
    policy_file: Path | None
    lists: list[ListEntry]
    actions: dict[str, dict[str, Action]]
    """What each event was really given before any review, by its type and id."""


class Transition(BaseModel):
    """The events that one action would give way to another on. `fraud` and `legit` count their verdicts."""

    before: Action
    after: Action
    events: int = 0
    fraud: int = 0
    legit: int = 0


class RuleHits(BaseModel):
    """Hits in shadow count too. A mode is None where that policy lacks the rule."""

    code: str
    mode_before: str | None
    mode_after: str | None
    before: int
    after: int


class ChangedDecision(BaseModel):
    event_type: str
    event_id: str
    action_before: Action
    action_after: Action
    score_before: int
    score_after: int
    points: dict[str, int]
    """By how much each rule's points differ."""
    label: Label | None


class TrialResult(BaseModel):
    version_in_force: str
    events: int
    """Those that both policies decided."""
    left_out: int
    """Those that could not be read back, or that either policy refused."""
    unlike_history: int
    """Those on which the replay of the policy in force gave another action than the event really got."""
    rescored: int
    """Those whose score would change, but not their action."""
    transitions: list[Transition]
    rules: list[RuleHits]
    """Those whose hits or mode differ."""
    examples: list[ChangedDecision]
    rule_failures: list[RuleFailure]
    """Under the draft."""

    @property
    def changed(self) -> int:
        return sum(transition.events for transition in self.transitions)
