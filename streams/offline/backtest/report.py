"""What a backtest found. `--json` prints this model, and the terminal and the page show it."""

from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from typing import get_args

from pydantic import BaseModel, Field

from schemas.decisions import Action
from schemas.events import EventType, Label
from scoring.policy.failures import RuleFailure
from streams.offline.backtest import figures
from streams.offline.backtest.figures import Ranking, Rates, Threshold
from streams.offline.backtest.history import Identity, LabelledHistory, Problem
from streams.offline.backtest.replay import DecisionSummary, Replay

Labels = Mapping[Identity | None, Label]


class Tally(BaseModel):
    """Events by their label."""

    total: int = 0
    fraud: int = 0
    legit: int = 0
    unlabelled: int = 0

    def add(self, label: Label | None, count: int) -> None:
        self.total += count
        name = label or "unlabelled"
        setattr(self, name, getattr(self, name) + count)


class RuleHits(Tally):
    mode: str
    precision: float | None = None


class ModelPerformance(Ranking):
    """Of the probabilities of the policy's model, whatever its mode."""

    version: str
    after_training: Ranking
    """Of the events that came after the last one that it was trained on. The others flatter it."""


class Performance(Rates):
    """The rates at this level count a CHALLENGE or a BLOCK as stopped."""

    policy: str
    policy_version: str
    auc: float | None
    recall_at_1pct_fpr: float | None
    blocked: Rates
    """Counting only a BLOCK as stopped."""
    actions: dict[Action, Tally]
    rules: dict[str, RuleHits]
    """Every rule that is not off, most hits first."""
    thresholds: list[Threshold]
    rule_failures: list[RuleFailure] = Field(default_factory=list)
    """Conditions that failed or mixed types, most events first."""
    model: ModelPerformance | None = None


class Side(BaseModel):
    score: int
    action: Action
    reasons: dict[str, int]
    """Each rule's points."""


class Change(BaseModel):
    """An event on which the two policies act differently."""

    event_id: str
    event_type: EventType
    line: int
    email: str | None
    label: Label | None
    policy: Side
    against: Side


class Volumes(BaseModel):
    events: int
    """Those that got a decision."""
    labelled: int
    fraud: int
    legit: int
    event_types: dict[EventType, int]
    first_event_at: datetime | None
    last_event_at: datetime | None
    feedback_replayed: int
    """Labels with a time, feedback events and Stripe's fraud reports."""
    errors: int
    ignored: int
    repeated: int


class Report(Performance, Volumes):
    problems: list[Problem]
    against: Performance | None = None
    changes: list[Change] | None = None


def build_report(history: LabelledHistory, result: Replay, against: Replay | None = None) -> Report:
    labels: dict[Identity | None, Label] = dict((result.reviews | history.labels).items())
    for line, error in result.refused:
        history.reject(line, error)
    return Report(
        **dict(_volumes(history, result, labels)),
        **dict(_performance(result, labels)),
        problems=history.listed_problems(),
        against=_performance(against, labels) if against else None,
        changes=_changes(result, against, labels) if against else None,
    )


def _volumes(history: LabelledHistory, result: Replay, labels: Labels) -> Volumes:
    steps = [step for step, _ in result.decided]
    by_label = Counter(labels.get(step.identity) for step in steps)
    return Volumes(
        events=len(steps),
        labelled=by_label["fraud"] + by_label["legit"],
        fraud=by_label["fraud"],
        legit=by_label["legit"],
        event_types=Counter(step.identity[0] for step in steps if step.identity),
        first_event_at=steps[0].event.occurred_at if steps else None,
        last_event_at=steps[-1].event.occurred_at if steps else None,
        feedback_replayed=sum(step.identity is None for step in history.steps),
        errors=history.left_out["errors"],
        ignored=history.left_out["ignored"],
        repeated=history.left_out["repeated"],
    )


def _performance(result: Replay, labels: Labels) -> Performance:
    actions = {action: Tally() for action in get_args(Action)}
    rules = {code: RuleHits(mode=mode) for code, mode in result.modes.items() if mode != "off"}
    scores: dict[Label | None, Counter[int]] = {"fraud": Counter(), "legit": Counter(), None: Counter()}
    for (verdict, label), count in Counter((v, labels.get(step.identity)) for step, v in result.decided).items():
        actions[verdict.action].add(label, count)
        scores[label][verdict.score] += count
        for code in {*dict(verdict.reasons), *verdict.shadow}:
            rules.setdefault(code, RuleHits(mode="enforce")).add(label, count)
    for hits in rules.values():
        hits.precision = figures.share(hits.fraud, hits.fraud + hits.legit)
    fraud, legit = scores["fraud"].total(), scores["legit"].total()
    steps = figures.thresholds(scores["fraud"].elements(), scores["legit"].elements())
    return Performance(
        **dict(figures.rates(fraud - actions["ALLOW"].fraud, legit - actions["ALLOW"].legit, fraud, legit)),
        policy=result.policy_name,
        policy_version=result.policy_version,
        auc=figures.auc(steps),
        recall_at_1pct_fpr=figures.recall_at_1pct_fpr(steps),
        blocked=figures.rates(actions["BLOCK"].fraud, actions["BLOCK"].legit, fraud, legit),
        actions=actions,
        rules=dict(sorted(rules.items(), key=lambda item: (-item[1].total, item[0]))),
        thresholds=steps,
        rule_failures=result.rule_failures,
        model=_model_performance(result, labels),
    )


def _model_performance(result: Replay, labels: Labels) -> ModelPerformance | None:
    if result.model is None:
        return None
    trained_until = result.model.document.training.last_event_at
    every, later = [], []
    for step, _ in result.decided:
        if step.identity in result.probabilities and (label := labels.get(step.identity)):
            every.append((result.probabilities[step.identity], label == "fraud"))
            if step.event.occurred_at and step.event.occurred_at > trained_until:
                later.append(every[-1])
    return ModelPerformance(
        **dict(figures.ranking(every)), version=result.model.version, after_training=figures.ranking(later)
    )


def _changes(result: Replay, against: Replay, labels: Labels) -> list[Change]:
    others = {step.identity: verdict for step, verdict in against.decided}
    return [
        Change(
            event_type=step.identity[0],
            event_id=step.identity[1],
            line=step.line,
            email=getattr(step.event, "email", None),
            label=labels.get(step.identity),
            policy=_side(verdict),
            against=_side(other),
        )
        for step, verdict in result.decided
        if step.identity and (other := others.get(step.identity)) and other.action != verdict.action
    ]


def _side(verdict: DecisionSummary) -> Side:
    return Side(score=verdict.score, action=verdict.action, reasons=dict(verdict.reasons))
