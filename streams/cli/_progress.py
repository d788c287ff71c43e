"""Progress on standard error: a bar in a terminal, and elsewhere a line for each stage, and now and then within it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

from streams.cli._file_options import note

_QUIET_S = 10


class StageProgress:
    def __init__(self, bar: Progress) -> None:
        self._bar = bar
        self._name, self._steps, self._done, self._told_at_s = "", 0, 0, 0.0

    def begin(self, name: str, steps: int | None = None) -> Callable[[int], None]:
        """What it returns is told how many more of the stage's steps are done."""
        for task in self._bar.task_ids:
            self._bar.remove_task(task)
        self._task = self._bar.add_task(name, total=steps)
        self._name, self._steps, self._done = name, steps or 0, 0
        self._tell(name)
        return self._advance

    def _advance(self, steps: int) -> None:
        self._bar.advance(self._task, steps)
        self._done += steps
        if time.monotonic() - self._told_at_s >= _QUIET_S:
            self._tell(f"{self._name}: {self._done / self._steps:.0%}")

    def _tell(self, text: str) -> None:
        self._told_at_s = time.monotonic()
        if self._bar.disable:
            note(text[0].lower() + text[1:])


@contextmanager
def showing_progress() -> Iterator[StageProgress]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal) as bar:
        yield StageProgress(bar)
