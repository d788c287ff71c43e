"""A small hand-made model of orders, and a policy that names it.

Its log-odds are -5, plus:

| Feature | Adds |
|---|---|
| `amount`, in minor units | -0.5 below 10,000; 1 from there; 3 from 100,000 |
| The card's orders in an hour, this one included | -0.25 below 3; 2 from there; 0.3 without a card |
| `metadata.channel` | -0.4 for `web`; 1.5 for `phone`; 0.75 for any other; 0 without one |
| An amount from 100,000 together with 3 orders or more | 1 |

It challenges from 0.2 and blocks from 0.7. So `order(card_fingerprint="a")` scores 0.003, and one of 100,000 by
phone 0.32. The card's third such order scores 0.92.
"""

import json
from pathlib import Path

AMOUNT = {
    "source": "number",
    "name": "amount",
    "words": "the amount",
    "bins": {"cuts": [10_000, 100_000]},
    "scores": [0, -0.5, 1, 3],
}
CARD_ORDERS = {
    "source": "table",
    "name": "orders_card_1h",
    "words": "orders by this card in the last hour",
    "bins": {"cuts": [3]},
    "scores": [0.3, -0.25, 2],
}
CHANNEL = {
    "source": "category",
    "name": "metadata.channel",
    "words": "the channel",
    "bins": {"categories": ["web", "phone"]},
    "scores": [0, -0.4, 1.5, 0.75],
}
LARGE_AND_REPEATED = {
    "features": [0, 1],
    "rows": [0, 0, 0, 1],
    "columns": [0, 0, 1],
    "scores": [[0, 0], [0, 1]],
}
TRAINING = {
    "events": 50_000,
    "fraud": 500,
    "first_event_at": "2026-01-01T00:00:00Z",
    "last_event_at": "2026-01-31T00:00:00Z",
    "span_s": 30 * 86_400,
    "label_delay_s": 7 * 86_400,
    "seed": 0,
    "spread": [0.3, 0.6, 0.85, 0.95, 0.98, 0.986, 0.99, 0.993, 0.996, 0.998],
}


def model_document(training=None, **parts):
    """Each of `parts` replaces that part of the file. `training` changes only the keys that it has."""
    return {
        "format": "fraudstream-model/1",
        "event_types": ["order"],
        "cut_offs": {"challenge": 0.2, "block": 0.7},
        "training": TRAINING | (training or {}),
        "tables": {"orders_card_1h": {"events": ["order"], "by": "card_fingerprint", "window": "1h"}},
        "intercept": -5,
        "features": [AMOUNT, CARD_ORDERS, CHANNEL],
        "pairs": [LARGE_AND_REPEATED],
    } | parts


def model_text(**parts):
    return json.dumps(model_document(**parts))


def write_model(folder=".", name="model.json", **parts):
    """Returns its path. A test's current folder is its `tmp_path`, where `open_scorer` writes the policy."""
    path = Path(folder, name)
    path.write_text(model_text(**parts))
    return path


def model_policy(**section):
    """The text of a policy, to which more lines can be added. There is no warm-up unless `warm_up` says so.

    None leaves a key out, so `warm_up=None` gives the usual warm-up.
    """
    section = {"file": "model.json", "warm_up": "0s"} | section
    return f"model: {json.dumps({key: value for key, value in section.items() if value is not None})}\n"


def write_model_policy(folder=".", model=None, **section):
    """Writes `model.json` with the parts in `model`, and `policy.yaml` beside it. Returns the policy's path."""
    write_model(folder, **(model or {}))
    path = Path(folder, "policy.yaml")
    path.write_text(model_policy(**section))
    return path
