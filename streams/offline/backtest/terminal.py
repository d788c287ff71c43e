"""The report as text."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from streams.offline.backtest import wording
from streams.offline.backtest.report import Change, Report, Tally
from streams.offline.terminal_tables import plain_text, print_parts, table

_CHANGES_SHOWN = 25
_BY_LABEL = ("Fraud", "Honest", "Unlabelled")


def print_report(report: Report) -> None:
    print_parts(_parts(report))


def _parts(report: Report) -> Iterator[RenderableType]:
    yield plain_text(f"Policy: {report.policy} ({report.policy_version})", "bold") + "\n" + wording.volumes(report)
    if report.labelled:
        yield _figures(report)
    yield from map(plain_text, wording.models(report))
    by_label = _BY_LABEL if report.labelled else ()
    actions = ([action, *_counts(tally, report)] for action, tally in report.actions.items())
    yield table(["Action"], ["Events", *by_label], actions)
    rules = [
        [code + " (shadow)" * (hits.mode == "shadow"), *_counts(hits, report)]
        + [wording.percent(hits.precision)] * bool(report.labelled)
        for code, hits in report.rules.items()
        if hits.total or hits.mode == "shadow"
    ]
    yield table(["Rule"], ["Hits", *by_label, *["Precision"] * bool(by_label)], rules) if rules else "No rule fired."
    if failures := wording.rule_failures(report):
        yield Text("\n").join(plain_text(failure, "red") for failure in failures)
    if report.against and report.changes is not None:
        title = f"{len(report.changes):,} actions change from {report.against.policy} to {report.policy}."
        yield plain_text(title, "bold")
        yield from _changes(report.changes, report) if report.changes else ()
    if report.problems:
        yield Text("\n").join(
            plain_text(wording.problem_text(p), "red" if p.is_error else "yellow") for p in report.problems
        )


def _figures(report: Report) -> Table:
    sides = [report, *filter(None, [report.against])]
    rows = (
        [same[0].name, *(figure.value for figure in same), same[0].meaning]
        for same in zip(*map(wording.headline, sides), strict=True)
    )
    return table(["Figure"], [side.policy for side in sides], rows, last=[""])


def _changes(changes: list[Change], report: Report) -> Iterator[RenderableType]:
    moves = ([f"{old} -> {new}", *_counts(tally, report)] for (old, new), tally in wording.moves(changes).items())
    yield table(["Change"], ["Events", *(_BY_LABEL if report.labelled else ())], moves)
    rows = (
        [
            str(change.line),
            change.event_id,
            change.label or "",
            *(f"{side.action} {side.score}" for side in (change.against, change.policy)),
            wording.cause(change),
        ]
        for change in changes[:_CHANGES_SHOWN]
    )
    yield table(["Line", "Event", "Label", "From", "To", "Rules"], [], rows)
    if len(changes) > _CHANGES_SHOWN:
        yield f"And {len(changes) - _CHANGES_SHOWN:,} more; --json lists them all."


def _counts(tally: Tally, report: Report) -> list[str]:
    counts = [tally.total, tally.fraud, tally.legit, tally.unlabelled]
    return [f"{count:,}" for count in (counts if report.labelled else counts[:1])]
