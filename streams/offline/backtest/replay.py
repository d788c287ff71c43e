"""Runs history through the engine, and keeps what the figures need of each first decision."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from schemas import Decision, EventRejected
from schemas.decisions import Action
from schemas.events import Label
from scoring import Engine, Settings
from scoring.model.model import Model
from scoring.policy.failures import RuleFailure, logging_failures
from streams.offline.backtest.history import Identity, LabelledHistory, ReplayStep

_BATCH_SIZE = 500

Preparation = Callable[[Engine], Awaitable[None]]


class DecisionSummary(NamedTuple):
    score: int
    action: Action
    reasons: tuple[tuple[str, int], ...]
    """Each rule's code and points."""
    shadow: tuple[str, ...]

    @classmethod
    def of(cls, decision: Decision) -> "DecisionSummary":
        reasons = tuple((hit.code, hit.points) for hit in decision.reasons)
        shadow = tuple(hit.code for hit in decision.shadow)
        return cls(decision.risk_summary.score, decision.risk_summary.action, reasons, shadow)


@dataclass(repr=False)  # `asyncio.run` makes the repr of its result, which here would take seconds.
class Replay:
    """What one policy made of the history."""

    policy_name: str
    policy_version: str
    modes: dict[str, str]
    """Each of the policy's rules: `enforce`, `shadow` or `off`."""
    decided: list[tuple[ReplayStep, DecisionSummary]] = field(default_factory=list)
    """In the order of time. Always the first decision: a review would only repeat the label."""
    reviews: dict[Identity, Label] = field(default_factory=dict)
    """What feedback and disputes in the history said in the end."""
    model: Model | None = None
    probabilities: dict[Identity, float] = field(default_factory=dict)
    """What the policy's model gave the events that it scored."""
    refused: list[tuple[int, EventRejected]] = field(default_factory=list)
    rule_failures: list[RuleFailure] = field(default_factory=list)


async def replay(
    history: LabelledHistory,
    settings: Settings,
    advance: Callable[[int], None] = lambda steps: None,
    prepare: Preparation | None = None,
) -> Replay:
    """Never touches the store that `settings` names. `advance` is told how many more steps are done.

    `prepare` may push a policy and fill the lists in the throw-away store, before the first event.
    """
    with logging_failures() as log:
        result = await _replay(history, settings, advance, prepare)
    result.rule_failures = log.failures
    return result


async def _replay(
    history: LabelledHistory, settings: Settings, advance: Callable[[int], None], prepare: Preparation | None
) -> Replay:
    async with Engine.open(settings.throwaway()) as engine:
        if prepare:
            await prepare(engine)
            await engine.refresh()
        policy = engine.policy
        modes = {code: policy.mode_of(code) for code in policy.document.rules}
        result = Replay(str(settings.policy_file or "defaults"), policy.version, modes)
        result.model = policy.model.model if policy.model else None
        known: dict[DecisionSummary, DecisionSummary] = {}  # Few verdicts differ, so events share them.
        for start in range(0, len(history.steps), _BATCH_SIZE):
            steps = history.steps[start : start + _BATCH_SIZE]
            outcomes = await engine.process([step.event for step in steps], lookup_budget_s=None)
            for step, outcome in zip(steps, outcomes, strict=True):
                if outcome.error:
                    result.refused.append((step.line, outcome.error))
                if step.identity and outcome.revisions:
                    verdict = DecisionSummary.of(first := outcome.revisions[0].decision)
                    if first.model:
                        result.probabilities[step.identity] = first.model.probability
                    result.decided.append((step, known.setdefault(verdict, verdict)))
                if (last := outcome.decision) and last.review:
                    result.reviews[last.event_type, last.event_id] = last.review.label
                elif last and last.withdrawal:
                    result.reviews.pop((last.event_type, last.event_id), None)
            advance(len(steps))
    return result
