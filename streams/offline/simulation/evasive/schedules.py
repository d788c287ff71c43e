"""When a campaign acts. A schedule gives `size` moments, in seconds since the campaign began."""

import math
from collections.abc import Callable
from itertools import accumulate
from random import Random

from streams.offline.simulation.world import DAY_S, HOUR_S, MINUTE_S

Schedule = Callable[[Random, int], list[float]]


def log_uniform(rng: Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def spread(shortest_s: float = 20 * MINUTE_S, longest_s: float = 2 * DAY_S) -> Schedule:
    """Random moments within a span that lies between the two lengths."""

    def moments(rng: Random, size: int) -> list[float]:
        span_s = log_uniform(rng, shortest_s, longest_s)
        return [rng.uniform(0, span_s) for _ in range(size)]

    return moments


def paced(fewest_an_hour: int, most_an_hour: int) -> Schedule:
    """Uneven gaps, with at most `most_an_hour` in any hour. A large campaign goes faster, to end within two days."""

    def moments(rng: Random, size: int) -> list[float]:
        wanted_s = min(HOUR_S / rng.uniform(fewest_an_hour, most_an_hour), 2 * DAY_S / size / 1.2)
        gap_s = max(wanted_s, HOUR_S / most_an_hour + 1)
        return list(accumulate(gap_s * rng.uniform(1, 1.2) for _ in range(size)))

    return moments


def ramp(rng: Random, size: int) -> list[float]:
    """The rate grows from nothing over two to four days."""
    span_s = rng.uniform(2, 4) * DAY_S
    return [span_s * rng.random() ** (1 / 3) for _ in range(size)]


def daily(rng: Random, size: int) -> list[float]:
    """A burst of 20 minutes to 2 hours, at the same time on three or four days."""
    days, burst_s = rng.randint(3, 4), rng.uniform(20 * MINUTE_S, 2 * HOUR_S)
    return [index % days * DAY_S + rng.uniform(0, burst_s) for index in range(size)]
