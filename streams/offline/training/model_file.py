"""A fitted model as the file that a policy names."""

import json
from collections.abc import Sequence

import numpy as np

from scoring.model.document import Bins, CutOffs, Feature, ModelDocument, Pair, Training
from streams.offline.training.candidates import Candidates
from streams.offline.training.dataset import Floats
from streams.offline.training.fitting import Fitted
from streams.offline.training.score_tables import PairTable

_DECIMALS = 5


def document_of(
    fitted: Fitted, candidates: Candidates, event_types: Sequence[str], cut_offs: CutOffs, training: Training
) -> ModelDocument:
    """Its features stand in the order of their importance. One that no tree has used is left out."""
    columns = [column for column, importance in fitted.importance.items() if importance > 0]
    features = [_feature(candidates, column, fitted.bins[column], fitted.tables.alone[column]) for column in columns]
    read = {feature.name for feature in features if feature.key.reads_table}
    return ModelDocument(
        format="fraudstream-model/1",
        event_types=list(event_types),
        cut_offs=cut_offs,
        training=training,
        tables={name: table for name, table in candidates.tables.items() if name in read},
        intercept=round(fitted.tables.intercept, _DECIMALS),
        features=features,
        pairs=[
            _pair((columns.index(first), columns.index(second)), table)
            for (first, second), table in fitted.tables.pairs.items()
            if first in columns and second in columns
        ],
    )


def text_of(document: ModelDocument) -> str:
    """JSON with a line for each table, feature and pair, which a person can read and a diff can show."""
    parts = []
    for key, value in document.model_dump(mode="json", exclude_none=True).items():
        if key in ("features", "pairs"):
            text = "[\n" + ",\n".join(f"  {json.dumps(item)}" for item in value) + "\n]"
        elif key == "tables":
            text = "{\n" + ",\n".join(f"  {json.dumps(name)}: {json.dumps(value[name])}" for name in value) + "\n}"
        else:
            text = json.dumps(value)
        parts.append(f'"{key}": {text}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _feature(candidates: Candidates, column: int, bins: Bins, scores: Floats) -> Feature:
    candidate = candidates.features[column]
    source, name = candidate.key
    return Feature(source=source, name=name, words=candidate.words, bins=bins, scores=_rounded(scores).tolist())


def _pair(features: tuple[int, int], table: PairTable) -> Pair:
    scores = _rounded(table.scores[: table.rows.max() + 1, : table.columns.max() + 1]).tolist()
    return Pair(features=features, rows=table.rows.tolist(), columns=table.columns.tolist(), scores=scores)


def _rounded(scores: Floats) -> Floats:
    return np.round(scores, _DECIMALS) + 0.0  # Adding 0 turns -0.0 into 0.0.
