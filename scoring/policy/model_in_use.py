"""The model that a policy names, checked and joined with the policy's own say on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pydantic import ValidationError

from schemas.events import BUILT_IN_SELECTORS
from scoring.errors import PolicyInvalid
from scoring.model.document import ModelDocument
from scoring.model.inputs import TABLE_PREFIX, FeatureKey
from scoring.model.model import Model
from scoring.policy.characters import spelled_out
from scoring.policy.document import ANY, ModelSpec, PolicyDocument, TableSpec
from scoring.policy.layers import Layer, locate
from scoring.policy.mistakes import shortened, unknown
from scoring.policy.samples import DERIVED_SAMPLES, sample_signals
from scoring.policy.table_checks import table_mistakes

MODEL_RISK = "MODEL_RISK"


@dataclass(frozen=True)
class ModelInUse:
    model: Model
    tables: dict[str, TableSpec]
    """By their names in a decision."""
    cut_offs: tuple[float, float | None]
    """The probabilities that challenge and that block."""
    warm_up_s: int
    """The longest that any of its tables is waited for."""

    @property
    def rules_read(self) -> list[str]:
        return [feature.name for feature in self.model.document.features if feature.source == "rule"]

    def differences_from_training(self, policy: PolicyDocument) -> Iterator[str]:
        """What this policy would feed the model otherwise than the one that it was trained with."""
        for code in self.rules_read:
            if code not in policy.rules:
                yield f"the model reads the rule {shortened(code)}, which this policy lacks; train with this policy"
        training = self.model.document.training
        if training.had_usd_rates and not policy.usd_rates:
            yield "the model was trained on amounts in dollars, but this policy has no `usd_rates`"
        if converted := sorted((policy.usd_rates.keys() & training.currencies) - {"usd"}):
            yield f"the model was trained on amounts in {converted[0]}, which `usd_rates` now converts; train again"


def model_in_use(layers: Sequence[Layer], spec: ModelSpec, event_types: Sequence[str]) -> ModelInUse | None:
    """None if the policy names no model, or has turned it off. Raises `PolicyInvalid`."""
    layer = next((layer for layer in reversed(layers) if layer.model_file), None)
    if layer is None or spec.mode == "off":
        return None
    try:
        if layer.model_text is None:
            raise ValueError("the file did not come with the policy; `fraudstream policy push` carries it")
        model = Model.parse(layer.model_text)
        if problem := next(_problems(model, event_types), None):
            raise ValueError(problem)
    except ValueError as error:
        place, problem = locate([layer], [("model", "file")]), spelled_out(shortened(error, 400))
        raise PolicyInvalid([f"{place}: the model {shortened(spec.file, 200)} cannot be used: {problem}"]) from None
    document = model.document
    challenge_at = document.cut_offs.challenge if spec.challenge_at is None else spec.challenge_at
    block_at = document.cut_offs.block if spec.block_at is None else spec.block_at
    tables = {TABLE_PREFIX + name: TableSpec.model_validate(table) for name, table in document.tables.items()}
    return ModelInUse(model, tables, (challenge_at, block_at), longest_warm_up_s(document, spec.warm_up_s))


def longest_warm_up_s(document: ModelDocument, limit_s: int | None = None) -> int:
    """By default the limit is the length of the model's history, since it has never seen tables fuller than that."""
    longest_s = max((TableSpec.model_validate(table).window_s for table in document.tables.values()), default=0)
    return min(longest_s, document.training.span_s if limit_s is None else limit_s)


def _name_mistakes(key: FeatureKey) -> Iterator[str]:
    """Such a feature would be missing from every event."""
    if key.source in ("number", "category", "presence"):
        yield from (text for _, text in table_mistakes({"by": key.name}))
    elif key.source == "derived" and key.name not in DERIVED_SAMPLES:
        yield unknown("field", key.name, DERIVED_SAMPLES)
    elif key.source == "signal" and key.name not in sample_signals():
        yield f"{unknown('signal', key.name, sample_signals())} It may be that of a plugin which is not installed here."


def _problems(model: Model, event_types: Sequence[str]) -> Iterator[str]:
    for name in model.document.event_types:
        if name not in event_types:
            yield f"it scores events of the type `{name}`; declare that under `event_types`"
    for n, feature in enumerate(model.document.features):
        yield from (f"features.{n}.name: {text}" for text in _name_mistakes(feature.key))
    for name, table in model.document.tables.items():
        try:
            spec = TableSpec.model_validate(table)
        except ValidationError as error:
            first = error.errors()[0]
            yield f"tables.{name}.{'.'.join(map(str, first['loc']))}: {first['msg'].removeprefix('Value error, ')}"
        else:
            if spec.when is not None:
                yield f"tables.{name}: a model's table has no `when`"
            for selector in set(spec.events) - {ANY, *BUILT_IN_SELECTORS, *event_types}:
                yield f"tables.{name}.events: {unknown('value', selector, [*BUILT_IN_SELECTORS, *event_types])}"
            yield from (f"tables.{name}.{key}: {text}" for key, text in table_mistakes(table))
