"""A second synthetic population, which shares no code with the simulator, to show whether the rules are general.

It is harsher on honest people: names come from Faker's weighted lists, so the same name recurs with other digits, and
half of all homes lie in 2,000 subnets. Its campaigns differ too: random numbers on one name, and two clouds at once.
"""

from collections.abc import Callable, Iterator
from itertools import accumulate
from random import Random
from typing import Any

from faker.providers.person.en_US import Provider as Names

_START = 1_772_000_000
_PROVIDERS = ["gmail.com"] * 6 + ["yahoo.com", "hotmail.com", "outlook.com", "icloud.com"]
_SHAPES = ("{0}.{1}", "{0}{1}", "{0[0]}{1}", "{1}{0}", "{0}_{1}", "{0}{1[0]}", "{0}", "{1}")
_POOLS = [(list(pool), list(accumulate(pool.values()))) for pool in (Names.first_names, Names.last_names)]

Fields = dict[str, Any]


def faker_signups(seed: int, count: int, per_day: float, campaign_minutes: float) -> list[Fields]:
    """About `count` honest signups and nine campaigns of 60, labelled as the simulator's are."""
    people, span_s = _People(Random(seed)), count / per_day * 86_400
    rng, events = people.rng, []
    while len(events) < count:
        began = rng.uniform(0, span_s)
        events += [fields | {"at": began + delay, "label": "legit"} for delay, fields in people.honest_group()]
    for name, disguise in people.campaigns().items():
        began = rng.uniform(0, max(span_s - campaign_minutes * 60, 0))
        for moment in sorted(rng.uniform(0, campaign_minutes * 60) for _ in range(60)):
            events.append(people.stranger() | disguise() | {"at": began + moment, "label": "fraud", "campaign": name})
    events.sort(key=lambda event: event["at"])
    return [{"event_id": n, "occurred_at": _START + int(event.pop("at")), **event} for n, event in enumerate(events)]


class _People:
    def __init__(self, rng: Random) -> None:
        self.rng = rng
        self._taken: set[str] = set()

    def stranger(self) -> Fields:
        rng = self.rng
        subnet = rng.randrange(2_000 if rng.random() < 0.5 else 60_000)
        ip = f"73.{subnet // 256}.{subnet % 256}.{rng.randint(1, 254)}"
        return {"email": self._email(), "ip_address": ip, "device_fingerprint": f"{rng.getrandbits(64):x}"}

    def honest_group(self) -> Iterator[tuple[float, Fields]]:
        rng, first, draw = self.rng, self.stranger(), self.rng.random()
        if draw < 0.001:
            domain, span_s = f"{self._name()[1]}-{self._name()[1]}.com", rng.choice((1, 3, 8)) * 3_600
            for _ in range(rng.randint(8, 30)):
                at_work = {"email": "{}.{}@{}".format(*self._name(), domain), "ip_address": first["ip_address"]}
                yield rng.uniform(0, span_s), self.stranger() | at_work
        elif draw < 0.04:
            surname = self._name()[1]
            for _ in range(rng.randint(2, 4)):
                yield rng.uniform(0, 7_200), first | {"email": self._email(surname)}
        elif draw < 0.16:
            yield 0, first | {"ip_address": f"172.58.{rng.randrange(8)}.{rng.randint(1, 254)}"}
        elif draw < 0.165:
            yield 0, first | {"ip_address": f"3.{rng.randint(80, 95)}.{rng.randrange(256)}.{rng.randint(1, 254)}"}
        elif draw < 0.2:
            yield 0, first | {"email": f"{rng.getrandbits(40):010x}@privaterelay.appleid.com"}
        else:
            yield 0, first

    def campaigns(self) -> dict[str, Callable[[], Fields]]:
        rng, stem = self.rng, "".join(self._name())

        def octet() -> int:
            return rng.randint(1, 254)

        def at(domain: str) -> Fields:
            return {"email": f"{self._email().partition('@')[0]}@{domain}"}

        return {
            "one_ip": lambda: {"ip_address": "98.201.7.44"},
            "one_ipv6_line": lambda: {"ip_address": f"2601:19b:80:5a10::{rng.getrandbits(16):x}"},
            "one_subnet": lambda: {"ip_address": f"24.6.77.{octet()}"},
            "one_device": lambda: {"device_fingerprint": "emulator"},
            "one_inbox": lambda: {"email": f"{stem}.x+{self._name()[0]}{octet()}@outlook.com"},
            "numbered_name": lambda: {"email": f"{stem}{rng.randint(100, 9_999)}@{rng.choice(_PROVIDERS)}"},
            "own_domain": lambda: at(f"mx{octet()}.postbox-deals.top"),
            "throwaway_subdomain": lambda: at(f"{self._name()[0]}.mailinator.com"),
            "cloud_host": lambda: {"ip_address": f"{rng.choice(('159.65', '95.216'))}.{octet()}.{octet()}"},
        }

    def _name(self) -> list[str]:
        return [self.rng.choices(names, cum_weights=weights)[0].lower() for names, weights in _POOLS]

    def _email(self, surname: str | None = None) -> str:
        rng = self.rng
        while True:
            first, last = self._name()
            number = rng.choice(("", "", "", rng.randint(1960, 2005), rng.randint(60, 99), rng.randint(1, 999)))
            email = f"{rng.choice(_SHAPES).format(first, surname or last)}{number}@{rng.choice(_PROVIDERS)}"
            if email not in self._taken:
                self._taken.add(email)
                return email
