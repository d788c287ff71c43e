"""The words and tables that the terminal and the page share."""

from collections import Counter
from typing import NamedTuple

from streams.offline.backtest.figures import Ranking
from streams.offline.backtest.history import Problem
from streams.offline.backtest.report import Change, ModelPerformance, Performance, Report, Tally


class Figure(NamedTuple):
    name: str
    value: str
    meaning: str


def percent(share: float | None) -> str:
    if share is None:
        return "n/a"
    return f"{share:.2%}" if 0 < share < 0.01 else f"{share:.1%}"


def headline(side: Performance) -> list[Figure]:
    return [
        Figure("Recall", percent(side.recall), "of fraud is challenged or blocked"),
        Figure("Precision", percent(side.precision), "of what is stopped is fraud"),
        Figure("False positives", percent(side.false_positive_rate), "of honest events are stopped"),
        Figure("Honest blocked", percent(side.blocked.false_positive_rate), "of honest events are blocked"),
        Figure("AUC", "n/a" if side.auc is None else f"{side.auc:.3f}", "0.5 is chance, 1 is perfect"),
        Figure("Recall at 1% FPR", percent(side.recall_at_1pct_fpr), "at the best score threshold"),
    ]


def volumes(report: Report) -> str:
    kinds = ", ".join(f"{count:,} {kind}{'s' * (count != 1)}" for kind, count in sorted(report.event_types.items()))
    first, last = report.first_event_at, report.last_event_at
    span = f" from {first:%Y-%m-%d} to {last:%Y-%m-%d}" if first and last else ""
    if not report.labelled:
        return f"{kinds}{span}. None has a label, so these are volumes only; --map label=COLUMN names the labels."
    return f"{kinds}{span}. {report.labelled:,} labelled: {report.fraud:,} fraud and {report.legit:,} honest."


def models(report: Report) -> list[str]:
    return [_model_text(side.model) for side in (report, report.against) if side and side.model]


def _model_text(model: ModelPerformance) -> str:
    def of(part: Ranking) -> str:
        if part.auc is None:
            return "has no figures, for want of both labels"
        counts = f"{part.fraud:,} fraud, {part.legit:,} honest"
        return f"has an AUC of {part.auc:.3f} and an average precision of {part.average_precision:.3f} ({counts})"

    text, later = f"The model {model.version} {of(model)}.", model.after_training
    if (later.fraud, later.legit) == (model.fraud, model.legit):
        return text
    return f"{text} Events from the time of its training flatter it. On the later ones it {of(later)}."


def problem_text(problem: Problem) -> str:
    others = f" and {problem.count - 1:,} more" if problem.count > 1 else ""
    return f"Line {problem.first_line}{others}{', left out' * problem.is_error}: {problem.message}"


def rule_failures(report: Report) -> list[str]:
    if not report.against:
        return [str(failure) for failure in report.rule_failures]
    return [f"{side.policy}: {failure}" for side in (report, report.against) for failure in side.rule_failures]


def moves(changes: list[Change]) -> dict[tuple[str, str], Tally]:
    """The changes by the action of `--against`, then of `--policy`."""
    tallies: dict[tuple[str, str], Tally] = {}
    for (move, label), count in Counter(((c.against.action, c.policy.action), c.label) for c in changes).most_common():
        tallies.setdefault(move, Tally()).add(label, count)
    return tallies


def cause(change: Change) -> str:
    """The points that each rule gains or loses, from `--against` to `--policy`."""
    new, old = change.policy.reasons, change.against.reasons
    gains = {code: new.get(code, 0) - old.get(code, 0) for code in new | old}
    return ", ".join(f"{code} {gain:+}" for code, gain in gains.items() if gain) or "thresholds or caps"
