"""Training, step by step."""

import asyncio
from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from scoring import Settings
from scoring.model.document import ModelDocument, Training
from scoring.model.model import Model
from scoring.policy.compiled import Policy
from scoring.policy.document import TableSpec
from scoring.policy.in_force import local_policy
from scoring.policy.model_in_use import longest_warm_up_s
from scoring.policy.series import series_of
from streams.offline.backtest.history import LabelledHistory
from streams.offline.training import validation
from streams.offline.training.binning import bin_numbers
from streams.offline.training.candidates import Candidates, candidates_for
from streams.offline.training.dataset import Dataset, replay_examples
from streams.offline.training.figures import validation_figures
from streams.offline.training.fitting import Fitted, fit
from streams.offline.training.labels import Examples, examples_in, require_enough
from streams.offline.training.model_file import document_of
from streams.offline.training.notes import notes_on
from streams.offline.training.options import TrainingOptions
from streams.offline.training.report import LearnedFeature, TrainingReport
from streams.offline.training.screening import check_kept, screen


class Stages(Protocol):
    def __call__(self, name: str, steps: int | None = None) -> Callable[[int], None]:
        """Begin a stage. What it returns is told how many more of its steps are done."""


class Trained(NamedTuple):
    document: ModelDocument
    report: TrainingReport
    data: Dataset
    fitted: Fitted
    """The examples, and the tables from which the document was rounded."""


def train(history: LabelledHistory, settings: Settings, options: TrainingOptions, begin: Stages) -> Trained:
    """Raises `CannotTrain`. The same history and options give the same model, unless look-ups answer otherwise."""
    policy = local_policy(settings)
    examples = examples_in(history, options)
    candidates = candidates_for(examples, options.entities, policy)
    check_kept(candidates.features, options.kept)
    advance = begin(f"Replaying the history with {len(candidates.tables)} candidate tables", len(examples.steps))
    data = asyncio.run(replay_examples(history, examples, candidates, settings, advance))
    fraud = int(data.is_fraud.sum())
    require_enough(fraud, len(data) - fraud, examples.unlabelled, options)

    # Trees this small gain nothing from threads, and lose much to them on a busy machine.
    with threadpool_limits(1):
        begin("Looking for leaks")
        columns, suspects = screen(data, options.kept)
        new_series = _new_series(candidates, policy)
        begin("Fitting to the earlier events, to validate on the latest")
        earlier, latest = validation.split_by_time(data)
        log_odds = fit(earlier, columns, new_series, options.seed).log_odds(latest)
        slope, shift = validation.calibration(log_odds, latest)
        chances = validation.probabilities(slope * log_odds + shift)
        cut_offs = validation.cut_offs(chances, latest, options)
        figures = validation_figures(chances, latest, cut_offs, options.seed)
        begin("Fitting to all events")
        fitted = fit(data, columns, new_series, options.seed)
        fitted.tables.rescale(slope, shift)

    training = _training(examples, data, validation.spread(chances, latest), policy, options)
    document = document_of(fitted, candidates, examples.event_types, cut_offs, training)
    report = TrainingReport(
        version=Model(document).version,
        policy=str(settings.policy_file or "defaults"),
        event_types=examples.event_types,
        fraud=fraud,
        honest=training.events - fraud,
        first_event_at=examples.first_event_at,
        last_event_at=examples.last_event_at,
        currency=min(data.currencies) if len(data.currencies) == 1 and "none" not in data.currencies else None,
        validation=figures,
        features=_learned_features(document, fitted, data),
        pairs=len(document.pairs),
        tables=len(document.tables),
        candidate_tables=len(candidates.tables),
        warm_up_s=longest_warm_up_s(document),
        suspects=suspects,
        notes=list(notes_on(history, examples, data, figures, options)),
        problems=history.listed_problems(),
        errors=history.left_out["errors"],
    )
    return Trained(document, report, data, fitted)


def _new_series(candidates: Candidates, policy: Policy) -> dict[int, str]:
    """By column, the series that a feature needs and the policy's own tables do not."""
    kept_anyway = {series.identity for series in series_of(policy.document.velocity)}
    specs = {name: TableSpec.model_validate(table) for name, table in candidates.tables.items()}
    new = {t.name: each.identity for each in series_of(specs) if each.identity not in kept_anyway for t in each.tables}
    return {
        column: new[feature.key.name]
        for column, feature in enumerate(candidates.features)
        if feature.key.reads_table and feature.key.name in new
    }


def _training(
    examples: Examples, data: Dataset, spread: list[float], policy: Policy, options: TrainingOptions
) -> Training:
    return Training(
        events=round(data.weights.sum()),
        fraud=int(data.is_fraud.sum()),
        first_event_at=examples.first_event_at,
        last_event_at=examples.last_event_at,
        span_s=int(data.at_s[-1] - examples.first_event_at.timestamp()),
        label_delay_s=options.label_delay // timedelta(seconds=1),
        seed=options.seed,
        had_usd_rates=bool(policy.document.usd_rates),
        currencies=sorted(data.currencies)[:1000],
        spread=spread,
    )


def _learned_features(document: ModelDocument, fitted: Fitted, data: Dataset) -> list[LearnedFeature]:
    columns = {candidate.key: column for column, candidate in enumerate(data.features)}
    learned = []
    for feature in document.features:
        column = columns[feature.key]
        events = np.bincount(bin_numbers(data, column, feature.bins), data.weights, feature.bins.count)
        learned.append(
            LearnedFeature(feature=feature, importance=fitted.importance[column], events=events.round().tolist())
        )
    return learned
