"""How busy the site is, and where its visitors are, at each time of day."""

from itertools import accumulate
from random import Random

from streams.offline.simulation.countries import Country, countries
from streams.offline.simulation.world import HOUR_S

_BY_LOCAL_HOUR = (6, 4, 3, 2, 2, 3, 5, 8, 11, 13, 14, 15, 15, 15, 14, 14, 15, 16, 17, 19, 20, 18, 14, 9)


class Rhythm:
    """Each country is busiest at 20:00 local time, and a tenth as busy at 04:00."""

    def __init__(self, start_time_of_day_s: float) -> None:
        self._start_s = start_time_of_day_s
        self._cumulative = [
            list(accumulate(_BY_LOCAL_HOUR[int((hour + country.utc_offset_h) % 24)] for country in countries()))
            for hour in range(24)
        ]
        self._mean = sum(weights[-1] for weights in self._cumulative) / 24

    def busyness(self, now_s: float) -> float:
        """The rate of visits, which is 1 on average over a day."""
        return self._weights(now_s)[-1] / self._mean

    def country(self, rng: Random, now_s: float) -> Country:
        return rng.choices(countries(), cum_weights=self._weights(now_s))[0]

    def _weights(self, now_s: float) -> list[int]:
        return self._cumulative[int((self._start_s + now_s) // HOUR_S) % 24]
