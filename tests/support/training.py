"""Small labelled histories, and training on them."""

import json
import random
from datetime import UTC, datetime
from pathlib import Path

from scoring import Settings
from streams.offline.backtest.history import load_history
from streams.offline.files.options import FileOptions
from streams.offline.training.options import TrainingOptions
from streams.offline.training.train import train
from tests.support.events import DAY, START


def orders(count=400, seed=0, days=20, share=0.15):
    """Fraud has larger amounts and leans to two shops. Neither tells it apart alone."""
    rng = random.Random(seed)
    events = []
    for n in range(count):
        is_fraud = rng.random() < share
        shop = rng.randrange(2) if is_fraud and rng.random() < 0.6 else rng.randrange(12)
        event = {"type": "order", "event_id": f"o{n}", "order_id": f"o{n}", "user_id": f"u{rng.randrange(count // 2)}"}
        event |= {"occurred_at": moment(n * days * DAY // count), "metadata": {"shop": f"shop {shop}"}}
        amount = int(rng.lognormvariate(9.2 if is_fraud else 8, 0.7))
        events.append(event | {"amount": amount, "label": "fraud" if is_fraud else "legit"})
    return events


def moment(seconds):
    return datetime.fromtimestamp(START + seconds, UTC).isoformat()


def write_history(events, path="history.jsonl"):
    Path(path).write_text("".join(json.dumps(event) + "\n" for event in events))
    return Path(path)


def history_of(events, options=None, path="history.jsonl"):
    delay = (options or TrainingOptions()).label_delay
    return load_history(write_history(events, path), FileOptions(), label_delay=delay, shows_legit=False)


def trained_on(events, path="history.jsonl", policy_file=None, **options):
    chosen, settings = TrainingOptions(**options), Settings.load(offline=True, policy_file=policy_file)
    return train(history_of(events, chosen, path), settings, chosen, lambda name, steps=None: lambda done: None)
