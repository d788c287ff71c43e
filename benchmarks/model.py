"""How good is a trained model beside full LightGBM, and what do training and scoring cost?

    pip install lightgbm
    python -m benchmarks.model [quality] [training] [scoring]

All on the synthetic `shoppers` traffic, offline.

quality   Both learn from the first 70% of a history, and are measured on the rest. Ours is trained by the command and
          scored by the engine. LightGBM gets the engine's values too: the plain history features, or all candidates.
training  The time and the peak memory of `fraudstream train`, with its embedded store.
scoring   The speed of `fraudstream score` with the model, against the same without it.
"""

import argparse
import asyncio
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from sklearn.metrics import average_precision_score, roc_auc_score

from benchmarks.rig import print_table, progress
from scoring import Settings
from scoring.policy.in_force import local_policy
from streams.offline.backtest.history import load_history
from streams.offline.backtest.replay import replay
from streams.offline.files.options import FileOptions
from streams.offline.simulation import simulate
from streams.offline.training.candidates import Candidate, candidates_for
from streams.offline.training.dataset import Dataset, replay_examples
from streams.offline.training.labels import examples_in
from streams.offline.training.options import TrainingOptions

SHOP = "metadata.shop"
TRAINED_ON = 0.7
START = datetime(2026, 3, 1, tzinfo=UTC)
HISTORIES: dict[str, dict[str, Any]] = {
    "small": {"count": 1_500, "per_day": 47, "fraud_share": 0.07},
    "large": {"count": 200_000, "per_day": 2_200, "fraud_share": 0.009},
}
LIGHTGBM = {
    "n_estimators": 400,
    "learning_rate": 0.03,
    "num_leaves": 31,
    "subsample": 0.8,
    "subsample_freq": 1,
    "colsample_bytree": 0.7,
    "reg_lambda": 5,
}


def history_of(size: str, seed: int) -> list[dict[str, Any]]:
    return list(simulate(seed, scenario="shoppers", start=START, **HISTORIES[size]))


def write(path: Path, events: Iterable[dict[str, Any]]) -> Path:
    path.write_text("".join(json.dumps(event) + "\n" for event in events))
    return path


def fraudstream(*arguments: object) -> tuple[float, int]:
    """Run it to its end. Returns the seconds, and the most bytes that it and its children held at once."""
    started, peak = time.monotonic(), 0
    command = [sys.executable, "-m", "streams", *map(str, arguments), "--offline"]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.2)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed")
    return time.monotonic() - started, peak


def train(folder: Path, events: list[dict[str, Any]]) -> tuple[Path, float, int]:
    """Returns a policy that enforces the model, and what training took."""
    history = write(folder / "training.jsonl", events)
    seconds, peak = fraudstream("train", history, "--out", folder / "model.json", "--entity", SHOP)
    (policy := folder / "policy.yaml").write_text("model: {file: model.json}\n")
    return policy, seconds, peak


def is_plain(feature: Candidate) -> bool:
    """Counts, spend, the time since the last event, the amount against the mean, known fraud, the amount and hour."""
    if feature.key.reads_table:
        return "_by_" in feature.key.name and "distinct" not in feature.key.name and "first" not in feature.key.name
    return feature.key.name in ("spend", "hour_of_day")


def lightgbm_chances(earlier: Dataset, later: Dataset, columns: list[int]) -> Any:
    from lightgbm import Dataset as Rows
    from lightgbm import train as boost

    categories = [n for n, column in enumerate(columns) if earlier.features[column].is_category]
    rows = Rows(earlier.values[:, columns], earlier.is_fraud, categorical_feature=categories)
    booster = boost(LIGHTGBM | {"objective": "binary", "verbose": -1, "num_threads": 1}, rows)
    return booster.predict(later.values[:, columns])


def compare(folder: Path, events: list[dict[str, Any]]) -> dict[str, tuple[float, ...]]:
    """Each contender's AUC and average precision. It also tells how well our cut-off and calibration held."""
    trained_on = events[: int(len(events) * TRAINED_ON)]
    policy, _, _ = train(folder, trained_on)
    options = TrainingOptions(entities=(SHOP,), most_honest=len(events))
    history = load_history(write(folder / "all.jsonl", events), FileOptions(), shows_legit=False)
    ours = asyncio.run(replay(history, Settings.load(offline=True, policy_file=policy)))

    settings, examples = Settings.load(offline=True), examples_in(history, options)
    candidates = candidates_for(examples, options.entities, local_policy(settings))
    data = asyncio.run(replay_examples(history, examples, candidates, settings, lambda steps: None))
    earlier, later = data.part(slice(len(trained_on))), data.part(slice(len(trained_on), None))
    plain = [column for column, feature in enumerate(data.features) if is_plain(feature)]
    chances = np.array([ours.probabilities[identity] for identity in later.identities])
    scores = {
        "The default policy": later.policy_scores,
        "LightGBM, plain features": lightgbm_chances(earlier, later, plain),
        "LightGBM, all features": lightgbm_chances(earlier, later, list(range(len(data.features)))),
        "fraudstream train": chances,
    }
    assert ours.model
    stopped = chances[~later.is_fraud] >= ours.model.document.cut_offs.challenge
    progress(
        f"ours stops {stopped.mean():.2%} of the later honest events; "
        f"its mean probability is {chances.mean():.2%}, and {later.is_fraud.mean():.2%} are fraud"
    )
    return {
        name: (roc_auc_score(later.is_fraud, each), average_precision_score(later.is_fraud, each))
        for name, each in scores.items()
    }


def quality(folder: Path, arguments: argparse.Namespace) -> None:
    for size, seeds in (("small", arguments.small_seeds), ("large", arguments.large_seeds)):
        if runs := [compare(folder, history_of(size, seed)) for seed in seeds]:
            rows = [
                [name, *(f"{statistics.mean(run[name][n] for run in runs):.3f}" for n in range(2))] for name in runs[0]
            ]
            caption = f"{HISTORIES[size]['count']:,} orders, mean of seeds {', '.join(map(str, seeds))}"
            print_table(caption, ["", "AUC", "Average precision"], rows)


def with_feedback(events: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """As a live stream has them, so that the tables of known fraud have work to do."""
    verdicts = [
        {"type": "feedback", "target_event_id": each["event_id"], "label": "fraud", "occurred_at": each["labelled_at"]}
        for each in events
        if each["label"] == "fraud"
    ]
    return sorted(events + verdicts, key=lambda event: datetime.fromisoformat(event["occurred_at"]))


def costs(folder: Path, arguments: argparse.Namespace) -> None:
    events = history_of("large", arguments.large_seeds[0])
    policy, seconds, peak = train(folder, events)
    print(f"Training on {len(events):,} orders: {seconds:.0f} s, {peak / 1e9:.2f} GB at most")
    if "scoring" in arguments.parts:
        # Long enough for the windows to fill.
        end = START + timedelta(days=45)
        stream = [each for each in with_feedback(events) if datetime.fromisoformat(each["occurred_at"]) < end]
        path = write(folder / "stream.jsonl", stream)
        (without, _), (with_model, _) = fraudstream("score", path), fraudstream("score", path, "--policy", policy)
        print(
            f"Scoring {len(stream):,} events: {len(stream) / with_model:,.0f} a second with the model, "
            f"{len(stream) / without:,.0f} without; {without / with_model:.2f} of the speed"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["quality", "training", "scoring"])
    parser.add_argument("--small-seeds", nargs="*", type=int, default=list(range(11, 19)))
    parser.add_argument("--large-seeds", nargs="*", type=int, default=[11])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if "quality" in arguments.parts:
            quality(Path(folder), arguments)
        if {"training", "scoring"} & set(arguments.parts):
            costs(Path(folder), arguments)


if __name__ == "__main__":
    main()
