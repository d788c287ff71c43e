"""The geometry of the stacked bars, in percent of the plot, so that it stretches while its labels do not."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

DAY = timedelta(days=1)

_STACK = ("BLOCK", "CHALLENGE", "ALLOW")  # From the axis up: what is flagged is small, and easiest to compare there.
_GRID_LINES, _MOST_LABELS = 4, 6


class Segment(NamedTuple):
    action: str
    y: float
    height: float


class Bar(NamedTuple):
    x: float
    label: str
    title: str
    segments: list[Segment]
    total: int
    start: datetime
    end: datetime


class Chart(NamedTuple):
    slot: float
    bars: list[Bar]
    grid: list[tuple[float, int]]
    """The height and the value of each line."""


def stacked_bars(counts: Sequence[tuple[datetime, Mapping[str, int]]], step: timedelta) -> Chart:
    """`counts` has each step's start and its decisions by action, oldest first and without gaps."""
    unit = _round_up(max(sum(by_action.values()) for _, by_action in counts) / _GRID_LINES)
    count, top = len(counts), unit * _GRID_LINES
    label_every = math.ceil(count / _MOST_LABELS)
    bars = []
    for n, (start, by_action) in enumerate(counts):
        name = f"{start.day} {start:%b}" if step == DAY else f"{start:%H:%M}"
        told = ", ".join(f"{by_action.get(action, 0):,} {action.lower()}" for action in reversed(_STACK))
        y, segments = 100.0, []
        for action in _STACK:
            if height := by_action.get(action, 0) / top * 100:
                y -= height
                segments.append(Segment(action, round(y, 2), round(height, 2)))
        label = "" if (count - 1 - n) % label_every else name
        x, total = round(n * 100 / count, 3), sum(by_action.values())
        bars.append(Bar(x, label, f"{name} UTC: {told}", segments, total, start, start + step))
    return Chart(100 / count, bars, [(100 - n * 100 / _GRID_LINES, n * unit) for n in range(_GRID_LINES + 1)])


def _round_up(value: float) -> int:
    """To 1, 2, 3, 4, 5 or 8 times a power of ten."""
    power = 10 ** math.floor(math.log10(max(value, 1)))
    return next(int(step * power) for step in (1, 2, 3, 4, 5, 8, 10) if step * power >= value)
