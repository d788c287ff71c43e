"""The report as one HTML page that loads nothing and runs no script."""

from streams.offline.backtest.wording import percent, problem_text
from streams.offline.html_page import render
from streams.offline.number_wording import cut_off, money
from streams.offline.training import plots, wording
from streams.offline.training.report import TrainingReport

_FEATURES_UNFOLDED = 12


def render_page(report: TrainingReport, file_name: str) -> str:
    return render(
        "training/report.html",
        report=report,
        part=report.validation,
        file_name=file_name,
        wording=wording,
        problem_text=problem_text,
        percent=percent,
        cut_off=cut_off,
        money=money,
        plots=plots,
        features_unfolded=_FEATURES_UNFOLDED,
    )
