"""What a user should know before they trust a model."""

from collections.abc import Iterator

from streams.offline.backtest.history import LabelledHistory
from streams.offline.training.dataset import Dataset
from streams.offline.training.feature_words import span
from streams.offline.training.figures import Validation
from streams.offline.training.labels import Examples
from streams.offline.training.options import TrainingOptions

_FEW_FRAUDS = 50
_MANY_UNLABELLED = 0.02
_LARGE_CHANGE = 2.5


def notes_on(
    history: LabelledHistory, examples: Examples, data: Dataset, validation: Validation, options: TrainingOptions
) -> Iterator[str]:
    if history.delayed_labels:
        yield (
            f"{history.delayed_labels:,} labels of fraud have no time later than their event's. Each was taken to be "
            f"known after a delay of {span(options.label_delay.total_seconds())}; --label-delay sets that."
        )
    if options.honest_after is None:
        yield (
            "The labels of recent events may not have arrived yet, and fraud that still counts as honest makes the "
            "probabilities too low. --honest-after 30d leaves the last 30 days out."
        )
        if examples.unlabelled > _MANY_UNLABELLED * examples.honest:
            yield (
                f"{examples.unlabelled:,} events have no label, so the probabilities and cut-offs hold only for events "
                "like the labelled ones. --honest-after 30d counts those that are so old as honest."
            )
    else:
        yield (
            f"{examples.assumed_honest:,} events without a label counted as honest. {examples.unlabelled:,} recent "
            "ones were not learned from, since their labels may not have arrived yet."
        )
    if examples.other_types:
        yield f"These types have too few labels, and get no score: {', '.join(examples.other_types)}."
    if examples.honest > options.most_honest:
        yield f"All events were counted, and a sample of {options.most_honest:,} honest ones stands for the rest."
    held_back = validation.fraud / (validation.fraud + validation.honest)
    before = (data.is_fraud.sum() - validation.fraud) / (data.weights.sum() - validation.fraud - validation.honest)
    if not 1 / _LARGE_CHANGE < held_back / before < _LARGE_CHANGE:
        yield (
            f"Fraud is {before:.2%} of the earlier events and {held_back:.2%} of the latest. Check that the file has "
            "all honest events of its first weeks, and all labels of its last."
        )
    if validation.fraud < _FEW_FRAUDS:
        yield f"The validation part has only {validation.fraud} events of fraud, so its figures are rough."
    if options.block_rate and all(row.action != "block" for row in validation.cut_offs):
        yield (
            f"The model only challenges: to show that it blocks at most {options.block_rate * 100:g}% of honest "
            f"events, the validation part needs {round(1 / options.block_rate):,} of them."
        )
    if len(data.currencies) > 1:
        yield "The amounts are in several currencies, and were compared as they are. Give the policy `usd_rates`."
