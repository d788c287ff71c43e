"""The examples as numbers, from a replay of the history through the engine."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas import Decision
from schemas.events import Label, ScoredEvent
from scoring import Engine, Settings
from scoring.features.facts import Facts
from scoring.features.table_inputs import TableInputs
from scoring.model.inputs import FeatureValue, reader_of
from scoring.policy.document import TableSpec
from streams.offline.backtest.history import Identity, LabelledHistory
from streams.offline.training.candidates import Candidate, Candidates
from streams.offline.training.labels import Examples

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_BATCH_SIZE = 1000
_CANDIDATE_PREFIX = "candidate."


@dataclass(frozen=True, repr=False)
class Dataset:
    """A row for each example, in the order of time."""

    features: list[Candidate]
    values: Floats
    """A column for each feature. A missing value is NaN, and a category is its place in `categories`."""
    categories: list[list[str]]
    identities: list[Identity]
    is_fraud: Flags
    weights: Floats
    """How many events each row stands for."""
    at_s: Floats
    spend: Floats
    currencies: frozenset[str]
    policy_scores: Floats
    policy_stops: Flags
    """What the policy in force made of each."""

    def __len__(self) -> int:
        return len(self.is_fraud)

    def part(self, rows: slice) -> "Dataset":
        return replace(
            self,
            values=self.values[rows],
            identities=self.identities[rows],
            is_fraud=self.is_fraud[rows],
            weights=self.weights[rows],
            at_s=self.at_s[rows],
            spend=self.spend[rows],
            policy_scores=self.policy_scores[rows],
            policy_stops=self.policy_stops[rows],
        )


async def replay_examples(
    history: LabelledHistory,
    examples: Examples,
    candidates: Candidates,
    settings: Settings,
    advance: Callable[[int], None],
) -> Dataset:
    """Never touches the store that `settings` names. `advance` is told how many more steps are done."""
    collector = _Collector(examples, candidates.features)
    disputed: dict[Identity, Label] = {}
    async with Engine.open(settings.throwaway(), observer=collector) as engine:
        tables = {_CANDIDATE_PREFIX + name: TableSpec.model_validate(each) for name, each in candidates.tables.items()}
        engine.policies.add_tables(tables)
        for start in range(0, len(examples.steps), _BATCH_SIZE):
            steps = examples.steps[start : start + _BATCH_SIZE]
            outcomes = await engine.process([step.event for step in steps], lookup_budget_s=None)
            for step, outcome in zip(steps, outcomes, strict=True):
                if outcome.error:
                    history.reject(step.line, outcome.error)
                for decision in (revision.decision for revision in outcome.revisions):
                    if decision.review and decision.payment and (identity := _identity(decision)) not in history.labels:
                        disputed[identity] = decision.review.label
            advance(len(steps))
    return collector.dataset(examples.labels | disputed)


class _Row(NamedTuple):
    values: Floats
    at_s: float
    spend: float
    policy_score: int
    is_stopped: bool


class _Collector:
    """The engine's observer."""

    def __init__(self, examples: Examples, features: list[Candidate]) -> None:
        self._examples, self._features = examples, features
        self._readers = [reader_of(feature.key, _CANDIDATE_PREFIX) for feature in features]
        self._codes: dict[int, dict[str, int]] = {n: {} for n, feature in enumerate(features) if feature.is_category}
        self._has_payments = any(step.identity and step.identity[0] == "payment" for step in examples.steps)
        self._rows: dict[Identity, _Row] = {}
        self._currencies: set[str] = set()
        self._last_example_at = examples.events[-1].occurred_at

    def needs_decision(self, event: ScoredEvent) -> bool:
        """Feedback looks for the decision of its target, and a payment for those of its order and its charge."""
        if self._has_payments and event.event_type in ("order", "payment"):
            return True
        is_example = (event.event_type, event.event_id) in self._examples.labels
        return is_example or event.event_id in self._examples.reviewed_ids

    def observe(self, facts: Facts, decision: Decision) -> None:
        identity, payment = _identity(decision), decision.payment
        is_in_time = self._last_example_at and decision.occurred_at <= self._last_example_at
        may_be_disputed = payment and is_in_time and "payment" in self._examples.event_types
        if (payment and payment.repeats) or not (may_be_disputed or identity in self._examples.labels):
            return
        event = TableInputs.of(facts)
        values = [self._as_number(column, read(facts, event)) for column, read in enumerate(self._readers)]
        summary, spend = decision.risk_summary, event.number("spend")
        self._rows[identity] = _Row(
            values=np.array(values, np.float64),
            at_s=decision.occurred_at.timestamp(),
            spend=spend or 0,
            policy_score=summary.score,
            is_stopped=summary.action != "ALLOW",
        )
        if spend is not None:
            self._currencies.add(event.text("spend_unit") or "none")

    def _as_number(self, column: int, value: FeatureValue) -> float | None:
        """A value of the wrong kind is missing, as it is to a model."""
        if (codes := self._codes.get(column)) is None:
            return None if isinstance(value, str) else value
        return codes.setdefault(value, len(codes)) if isinstance(value, str) else None

    def dataset(self, labels: dict[Identity, Label]) -> Dataset:
        identities = [identity for identity in self._rows if identity in labels]
        rows = [self._rows[identity] for identity in identities]
        is_fraud = np.array([labels[identity] == "fraud" for identity in identities], np.bool_)
        sampled = sum(label == "legit" for label in self._examples.labels.values())
        return Dataset(
            features=self._features,
            values=np.array([row.values for row in rows]),
            categories=[list(self._codes.get(n, ())) for n in range(len(self._features))],
            identities=identities,
            is_fraud=is_fraud,
            weights=np.where(is_fraud, 1.0, self._examples.honest / sampled),
            at_s=np.array([row.at_s for row in rows]),
            spend=np.array([row.spend for row in rows]),
            currencies=frozenset(self._currencies),
            policy_scores=np.array([row.policy_score for row in rows], np.float64),
            policy_stops=np.array([row.is_stopped for row in rows], np.bool_),
        )


def _identity(decision: Decision) -> Identity:
    return decision.event_type, decision.event_id
