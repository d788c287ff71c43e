"""The time of day. The marketplace and its customers all keep UTC."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from streams.offline.simulation.world import DAY_S, HOUR_S

ORDINARY_HOURS = (6, 4, 3, 2, 2, 3, 5, 8, 11, 13, 14, 15, 16, 15, 14, 14, 15, 16, 18, 19, 19, 17, 13, 9)
"""The weight of each hour of the day among honest orders."""
LATE_HOURS = (16, 16, 15, 13, 10, 7, 6, 6, 7, 8, 9, 10, 10, 10, 10, 10, 10, 11, 12, 13, 14, 15, 16, 16)

_PEAK = max(ORDINARY_HOURS)
_PEAK_TO_MEAN = _PEAK * 24 / sum(ORDINARY_HOURS)


@dataclass(frozen=True)
class Clock:
    rng: Random
    start_time_of_day_s: float

    def hour(self, now_s: float) -> int:
        return int((self.start_time_of_day_s + now_s) // HOUR_S) % 24

    def next_arrival(self, now_s: float, per_day: float) -> float:
        """The next moment of a Poisson process that follows the ordinary hours, drawn by thinning."""
        while True:
            now_s += self.rng.expovariate(per_day * _PEAK_TO_MEAN / DAY_S)
            if self.rng.random() * _PEAK < ORDINARY_HOURS[self.hour(now_s)]:
                return now_s

    def wait_for(self, hours: Sequence[int], now_s: float) -> float:
        """The seconds, less than a day's, until a time of day that is drawn by these weights."""
        hour = self.rng.choices(range(24), hours)[0] + self.rng.random()
        return (hour * HOUR_S - self.start_time_of_day_s - now_s) % DAY_S
