"""The geometry of the stacked bars, in percent of the plot, so that it stretches while its labels do not."""

import math
from typing import NamedTuple

from scoring.board.counts import Timeline
from scoring.board.script import DAY_S

_STACK = ("BLOCK", "CHALLENGE", "ALLOW")  # From the axis up: what is flagged is small, and easiest to compare there.
_GRID_LINES, _MOST_LABELS = 4, 8


class Segment(NamedTuple):
    action: str
    y: float
    height: float


class Bar(NamedTuple):
    x: float
    label: str
    title: str
    segments: list[Segment]


class Chart(NamedTuple):
    slot: float
    bars: list[Bar]
    grid: list[tuple[float, int]]
    """The height and the value of each line."""


def stacked_bars(timeline: Timeline) -> Chart:
    unit = _round_up(max(step.figures.decisions for step in timeline.steps) / _GRID_LINES)
    count, top = len(timeline.steps), unit * _GRID_LINES
    label_every = math.ceil(count / _MOST_LABELS)
    bars = []
    for n, (start, figures) in enumerate(timeline.steps):
        name = f"{start.day} {start:%b}" if timeline.step_s == DAY_S else f"{start:%H:%M}"
        counts = ", ".join(f"{amount:,} {action.lower()}" for action, amount in figures.by_action.items())
        y, segments = 100.0, []
        for action in _STACK:
            if height := figures.by_action[action] / top * 100:
                y -= height
                segments.append(Segment(action, round(y, 2), round(height, 2)))
        label = "" if (count - 1 - n) % label_every else name
        bars.append(Bar(round(n * 100 / count, 3), label, f"{name} UTC: {counts}", segments))
    return Chart(100 / count, bars, [(100 - n * 100 / _GRID_LINES, n * unit) for n in range(_GRID_LINES + 1)])


def _round_up(value: float) -> int:
    """To 1, 2, 3, 4, 5 or 8 times a power of ten."""
    power = 10 ** math.floor(math.log10(max(value, 1)))
    return next(int(step * power) for step in (1, 2, 3, 4, 5, 8, 10) if step * power >= value)
