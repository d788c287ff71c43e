"""The report as text."""

import json
from collections.abc import Iterator
from pathlib import Path

from rich.console import RenderableType
from rich.text import Text

from streams.offline.backtest.wording import percent, problem_text
from streams.offline.terminal_tables import plain_text, print_parts, table
from streams.offline.training import wording
from streams.offline.training.figures import Stopped
from streams.offline.training.report import TrainingReport

_FEATURES_SHOWN = 10


def print_report(report: TrainingReport, out: Path) -> None:
    print_parts(_parts(report, out))


def _parts(report: TrainingReport, out: Path) -> Iterator[RenderableType]:
    part = report.validation
    yield plain_text(f"Model: {out} ({report.version})", "bold") + "\n" + plain_text(wording.volumes(report))
    features = ([each.feature.words, percent(each.importance)] for each in report.features[:_FEATURES_SHOWN])
    yield table(["Feature"], ["Importance"], features)
    yield plain_text(wording.validation_part(report))
    sides = (("Model", part.model), ("Policy in force", part.policy))
    rankings = ([name, f"{side.auc:.3f}", f"{side.average_precision:.3f}"] for name, side in sides)
    yield table([""], ["AUC", "Average precision"], rankings)
    stops = [[f"Model: {row.action} from {row.probability:g}", *_rates(row)] for row in part.cut_offs if row.action]
    stops.append(["Policy in force", *_rates(part.policy_stops)])
    yield table([""], ["Fraud stopped", "Honest stopped", "Precision"], stops)
    yield plain_text(wording.verdict(report), "bold green" if part.beats_policy else "bold red")
    warnings = [plain_text(text, "yellow") for text in (*map(wording.suspect_text, report.suspects), *report.notes)]
    warnings += [plain_text(problem_text(each), "red" if each.is_error else "yellow") for each in report.problems]
    yield Text("\n").join(warnings)
    line = f"model: {{file: {json.dumps(out.name, ensure_ascii=False)}, mode: shadow}}"
    yield plain_text(f"To try it, put `{line}` in a policy beside it.") + "\n" + plain_text(wording.warm_up(report))


def _rates(stopped: Stopped) -> list[str]:
    return [percent(stopped.recall), percent(stopped.honest_rate), percent(stopped.precision)]
