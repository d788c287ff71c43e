"""The examples as numbers, from a replay of the history through the engine."""

from collections.abc import Callable
from dataclasses import dataclass, replace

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

    def row(self, number: int) -> list[FeatureValue]:
        """As a model reads it."""
        return [
            None if np.isnan(value) else categories[int(value)] if feature.is_category else float(value)
            for feature, categories, value in zip(self.features, self.categories, self.values[number], strict=True)
        ]


async def replay_examples(
    history: LabelledHistory,
    examples: Examples,
    candidates: Candidates,
    settings: Settings,
    advance: Callable[[int], None],
) -> Dataset:
    """Never touches the store that `settings` names. `advance` is told how many more steps are done."""
    rows = _Rows(examples, candidates.features)
    disputed: dict[Identity, Label] = {}
    async with Engine.open(settings.throwaway(), observer=rows) as engine:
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
    return rows.dataset(examples.labels | disputed)


class _Rows:
    """The engine's observer."""

    def __init__(self, examples: Examples, features: list[Candidate]) -> None:
        self._examples, self._features = examples, features
        self._readers = [reader_of(feature.key, _CANDIDATE_PREFIX) for feature in features]
        self._codes: dict[int, dict[str, int]] = {n: {} for n, feature in enumerate(features) if feature.is_category}
        self._has_payments = any(step.identity and step.identity[0] == "payment" for step in examples.steps)
        self._values: dict[Identity, Floats] = {}
        self._beside: dict[Identity, tuple[float, float, int, bool]] = {}
        self._currencies: set[str] = set()
        self._last_example_at = examples.events[-1].occurred_at

    def needs_decision(self, event: ScoredEvent) -> bool:
        """Feedback looks for the decision of its target, and a payment for those of its order and its charge."""
        if self._has_payments and event.event_type in ("order", "payment"):
            return True
        return (
            event.event_id in self._examples.reviewed_ids or (event.event_type, event.event_id) in self._examples.labels
        )

    def observe(self, facts: Facts, decision: Decision) -> None:
        identity, payment = _identity(decision), decision.payment
        is_in_time = self._last_example_at and decision.occurred_at <= self._last_example_at
        may_be_disputed = payment and is_in_time and "payment" in self._examples.event_types
        if (payment and payment.repeats) or not (may_be_disputed or identity in self._examples.labels):
            return
        event = TableInputs.of(facts)
        values = [read(facts, event) for read in self._readers]
        for n, codes in self._codes.items():
            values[n] = codes.setdefault(value, len(codes)) if isinstance(value := values[n], str) else None
        self._values[identity] = np.array([None if isinstance(each, str) else each for each in values], np.float64)
        summary, spend = decision.risk_summary, event.number("spend")
        self._beside[identity] = (
            decision.occurred_at.timestamp(),
            spend or 0,
            summary.score,
            summary.action != "ALLOW",
        )
        if spend is not None:
            self._currencies.add(event.text("spend_unit") or "none")

    def dataset(self, labels: dict[Identity, Label]) -> Dataset:
        identities = [identity for identity in self._values if identity in labels]
        is_fraud = np.array([labels[identity] == "fraud" for identity in identities], np.bool_)
        at_s, spend, scores, stops = np.array([self._beside[each] for each in identities], np.float64).reshape(-1, 4).T
        sampled = sum(label == "legit" for label in self._examples.labels.values())
        return Dataset(
            features=self._features,
            values=np.array([self._values.pop(identity) for identity in identities]),
            categories=[list(self._codes.get(n, ())) for n in range(len(self._features))],
            identities=identities,
            is_fraud=is_fraud,
            weights=np.where(is_fraud, 1.0, self._examples.honest / sampled),
            at_s=at_s,
            spend=spend,
            currencies=frozenset(self._currencies),
            policy_scores=scores,
            policy_stops=stops.astype(np.bool_),
        )


def _identity(decision: Decision) -> Identity:
    return decision.event_type, decision.event_id
