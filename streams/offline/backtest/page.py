"""The report as one HTML page that loads nothing and runs no script."""

from itertools import pairwise

from streams.offline.backtest import figures, wording
from streams.offline.backtest.report import Performance, Report
from streams.offline.html_page import render

_CHANGES_SHOWN = 500
_BANDS = (0, 1, 11, 21, 31, 41, 51, 61, 71, 81, 91, 101)


def render_page(report: Report, file_name: str) -> str:
    return render(
        "backtest/report.html",
        report=report,
        file_name=file_name,
        wording=wording,
        roc_curve=figures.roc_curve,
        bands=_score_bands(report),
        changes_shown=_CHANGES_SHOWN,
    )


def _score_bands(side: Performance) -> list[tuple[str, int, int]]:
    """Each band of scores, with the fraud and the honest events in it."""

    def at_least(score: int) -> tuple[int, int]:
        step = next((step for step in reversed(side.thresholds) if step.score >= score), None)
        return (step.true_positives, step.false_positives) if step else (0, 0)

    return [
        (
            f"{start}–{end - 1}" if start else "0",
            at_least(start)[0] - at_least(end)[0],
            at_least(start)[1] - at_least(end)[1],
        )
        for start, end in pairwise(_BANDS)
    ]
