"""The customers who come back, each at their own pace."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from random import Random

from streams.offline.simulation.countries import Country, countries
from streams.offline.simulation.world import Person

_MOST_REGULARS = 100_000


@dataclass(slots=True)
class Regular:
    person: Person
    usual_cents: int
    other_device: tuple[str, str] | None = None
    """The fingerprint and user agent of a second device."""
    trip_ip: str = ""
    trip_ends_s: float = 0
    visits: int = 0


class Regulars:
    """A fixed number of places in each country, each with its own pace. A place is filled when it is first drawn."""

    def __init__(self, rng: Random, per_day: float, make: Callable[[Country], Regular]) -> None:
        self._rng, self._make = rng, make
        per_weight = max(1, round(min(2 * per_day, _MOST_REGULARS) / len(countries())))
        self._cumulative_paces = {
            code: list(accumulate(min(rng.lognormvariate(0, 1), 10) for _ in range(weight * per_weight)))
            for code, weight in Counter(country.code for country in countries()).items()
        }
        self._places: dict[tuple[str, int], Regular] = {}
        self._recent: deque[Regular] = deque(maxlen=5_000)

    def visitor(self, country: Country) -> Regular:
        """The next regular to visit from the country."""
        paces = self._cumulative_paces[country.code]
        regular = self._at(country, self._rng.choices(range(len(paces)), cum_weights=paces)[0])
        regular.visits += 1
        self._recent.append(regular)
        return regular

    def anyone(self, country: Country) -> Regular:
        """A regular of the country, whatever their pace."""
        return self._at(country, self._any_place(country))

    def well_known(self, country: Country) -> Regular:
        """The most frequent of three recent visitors, or one of `country` if nobody has visited yet."""
        if not self._recent:
            return self.anyone(country)
        return max(self._rng.choices(self._recent, k=3), key=lambda regular: regular.visits)

    def add(self, regular: Regular) -> None:
        """The new regular takes the place of one who never comes back."""
        country = regular.person.country
        self._places[country.code, self._any_place(country)] = regular

    def _any_place(self, country: Country) -> int:
        return self._rng.randrange(len(self._cumulative_paces[country.code]))

    def _at(self, country: Country, place: int) -> Regular:
        if (country.code, place) not in self._places:
            self._places[country.code, place] = self._make(country)
        return self._places[country.code, place]
