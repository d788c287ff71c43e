"""`fraudstream train`"""

import asyncio
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, TextIO, cast

import typer

from scoring import Settings
from scoring.policy.in_force import local_policy
from streams.cli import _file_options as flags
from streams.cli._outputs import check_destination, title_of, write_output
from streams.cli._progress import showing_progress
from streams.cli._stored_events import Filter, FromHistory, chosen_filter
from streams.cli.export import write_export
from streams.offline.backtest.history import load_history
from streams.offline.backtest.wording import problem_text
from streams.offline.terminal_text import printable
from streams.offline.training.options import CannotTrain, TrainingOptions
from streams.process import garbage

app = typer.Typer()

_DEFAULTS = TrainingOptions()


@app.command()
def train(
    file: Annotated[
        Path | None,
        typer.Argument(help="JSON Lines, JSON, CSV, TSV, .xlsx or Parquet; - for standard input.", allow_dash=True),
    ] = None,
    from_history: FromHistory = False,
    history_filter: Filter = None,
    out: Annotated[Path, typer.Option(help="Where to write the model.")] = Path("model.json"),
    entities: Annotated[
        list[str] | None,
        typer.Option(
            "--entity", metavar="FIELD", help="Keep a history for it too: metadata.shop, say. May be repeated."
        ),
    ] = None,
    policy: flags.Policy = None,
    label_delay: Annotated[
        str, typer.Option(metavar="DURATION", help="How long fraud takes to be known, where its label has no time.")
    ] = "7d",
    honest_after: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION", help="Count events this old without a label as honest, and leave younger out."
        ),
    ] = None,
    kept: Annotated[
        list[str] | None,
        typer.Option("--keep", metavar="FEATURE", help="Use it though it seems to be a leak. May be repeated."),
    ] = None,
    challenge_percent: Annotated[
        float, typer.Option(min=0, max=50, help="The most honest events that the model may stop, in percent.")
    ] = _DEFAULTS.challenge_rate * 100,
    block_percent: Annotated[
        float, typer.Option(min=0, max=50, help="The most that it may block, in percent. With 0 it only challenges.")
    ] = _DEFAULTS.block_rate * 100,
    most_honest: Annotated[
        int, typer.Option(min=1000, help="Learn from a sample of the honest events, if there are more than this.")
    ] = _DEFAULTS.most_honest,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The same file and seed give the same model.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    html: Annotated[Path | None, typer.Option(help="Also write the report as one page with plots.")] = None,
    offline: flags.Offline = False,
    source: flags.SourceName = None,
    sheet: flags.Sheet = None,
    kind: flags.Type = None,
    mapped: flags.Map = None,
    dropped: flags.Drop = None,
    encoding: flags.Encoding = None,
    dates: flags.Dates = None,
    amounts: flags.Amounts = None,
    decimal: flags.Decimals = None,
    labels: flags.Labels = None,
) -> None:
    """Learn a model from labelled history, for a policy to name. Exits 1 if any line was an error."""
    history_filter = chosen_filter(from_history, history_filter)
    if (file is None) == (history_filter is None):
        raise typer.BadParameter("give either a file, or --history or --filter", param_hint="FILE")
    settings = Settings.load(**flags.engine_overrides(policy, offline))
    types = flags.declared_types(settings)
    reading = flags.file_options(
        kind, mapped, dropped, encoding, dates, amounts, decimal, labels, source=source, sheet=sheet, custom_types=types
    )
    options = TrainingOptions(
        entities=tuple(entities or ()),
        label_delay=flags.duration("--label-delay", label_delay),
        honest_after=None if honest_after is None else flags.duration("--honest-after", honest_after),
        kept=tuple(kept or ()),
        challenge_rate=_rate("--challenge-percent", challenge_percent),
        block_rate=_rate("--block-percent", block_percent),
        most_honest=most_honest,
        seed=seed,
    )
    local_policy(settings)  # Mistakes show now, not after the long part.
    check_destination("--out", out, [file, settings.policy_file])
    if html:
        check_destination("--html", html, [file, settings.policy_file, out])

    # These load scikit-learn, which `fraudstream --help` should not wait for.
    from streams.offline.training import model_file, page, terminal
    from streams.offline.training.train import train as train_model

    with showing_progress() as progress:
        progress.begin("Reading the history")
        garbage.collect_rarely()
        with nullcontext(file) if file else _exported(history_filter or "") as path:
            history = load_history(path, reading, flags.note, label_delay=options.label_delay, shows_legit=False)
        garbage.collect_rarely()  # Again, so that the history is never scanned during the replay.
        flags.note_lookups(settings)
        try:
            trained = train_model(history, settings, options, progress.begin)
        except CannotTrain:
            for problem in history.listed_problems():  # One of them may be the cause.
                flags.note(printable(problem_text(problem), 500))
            raise
    write_output(out, model_file.text_of(trained.document))
    report = trained.report
    if as_json:
        print(report.model_dump_json(indent=2, ensure_ascii=True))
    else:
        terminal.print_report(report, out)
    if html:
        write_output(html, page.render_page(report, title_of(file) if file else "the history"))
    raise typer.Exit(1 if report.errors else 0)


@contextmanager
def _exported(history_filter: str) -> Iterator[Path]:
    """The history's matches, in a file that only this user can read, and that is deleted afterwards."""
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", prefix="fraudstream-", suffix=".jsonl") as file:
        events, _ = asyncio.run(write_export(cast(TextIO, file), history_filter))
        if not events:
            raise CannotTrain("no event of the history matches" if history_filter else "the history is empty")
        file.flush()
        yield Path(file.name)


def _rate(flag: str, percent: float) -> float:
    if not 0 <= percent <= 100:  # `nan` passes the option's own limits.
        raise typer.BadParameter("give a number", param_hint=flag)
    return percent / 100
