"""`fraudstream backtest`"""

import asyncio
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from schemas import FraudstreamError
from scoring import Settings
from scoring.policy.in_force import local_policy
from streams.cli import _file_options as flags
from streams.offline.backtest.history import load_history
from streams.offline.backtest.page import render_page
from streams.offline.backtest.replay import replay
from streams.offline.backtest.report import Report, build_report
from streams.offline.backtest.terminal import print_report
from streams.offline.files.options import FileOptions
from streams.process import garbage

app = typer.Typer()


@app.command()
def backtest(
    file: flags.File,
    policy: flags.Policy = None,
    against: Annotated[Path | None, typer.Option(help="A second policy file, to compare with.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    html: Annotated[Path | None, typer.Option(help="Also write the report as one page with plots.")] = None,
    offline: flags.Offline = False,
    kind: flags.Type = None,
    mapped: flags.Map = None,
    dropped: flags.Drop = None,
    encoding: flags.Encoding = None,
    dates: flags.Dates = None,
    amounts: flags.Amounts = None,
    decimal: flags.Decimals = None,
    labels: flags.Labels = None,
) -> None:
    """Replay labelled history in throw-away state, and measure a policy. Exits 1 if any line was an error."""
    sides = [Settings.load(**flags.engine_overrides(path, offline)) for path in (policy, *filter(None, [against]))]
    types = flags.declared_types(*sides)
    options = flags.file_options(kind, mapped, dropped, encoding, dates, amounts, decimal, labels, custom_types=types)
    for settings in sides:
        local_policy(settings)  # Mistakes show now, not after the long part.
    if html:
        _check_destination(html, [file, policy, against])
    report = _run(file, options, sides)
    if as_json:
        print(report.model_dump_json(indent=2, ensure_ascii=True))
    else:
        print_report(report)
    if html:
        try:
            html.write_text(
                render_page(report, "standard input" if str(file) == "-" else file.name), "utf-8", "replace"
            )
        except OSError as error:
            raise FraudstreamError(f"cannot write {html}: {error.strerror}") from None
    raise typer.Exit(1 if report.errors else 0)


def _check_destination(html: Path, inputs: list[Path | None]) -> None:
    if not html.parent.is_dir():
        raise FraudstreamError(f"cannot write {html}: there is no such folder")
    if any(path and path.resolve() == html.resolve() for path in inputs):
        raise FraudstreamError(f"--html would overwrite {html}, which is an input; name another file")


def _run(file: Path, options: FileOptions, sides: list[Settings]) -> Report:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal) as progress:
        task = progress.add_task("Reading", total=None)
        garbage.collect_rarely()
        history = load_history(file, options, flags.note)
        garbage.collect_rarely()  # Again, so that the history is never scanned during the replay.
        if not sides[0].offline:
            flags.note("look-ups give today's answers about past events, and take time; --offline leaves them out")
        progress.update(task, description="Replaying", total=len(history.steps) * len(sides))
        replays = [asyncio.run(replay(history, side, lambda steps: progress.advance(task, steps))) for side in sides]
    return build_report(history, *replays)
