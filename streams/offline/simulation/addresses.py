"""Email addresses in the shapes that people choose, and in those that scripts make up."""

from random import Random
from string import ascii_lowercase, digits
from zlib import crc32

from streams.offline.simulation.countries import Country

_WORDS = """blue red dark happy lucky silver wild little crazy sunny cosmic urban pixel retro quiet frosty tiger wolf
fox dragon bunny falcon otter coffee mango pepper cookie river storm moon star guitar soccer runner gamer chef rider"""
_TRADES = "labs studio logistics consulting dental partners systems media foods legal engineering travel"
_NAME_SHAPES = {"{f}.{l}": 30, "{f}{l}": 22, "{i}{l}": 12, "{f}_{l}": 5, "{l}.{f}": 5, "{l}{f}": 4, "{i}.{l}": 4}
_NAME_SHAPES |= {"{f}{j}": 3, "{f}.{m}.{l}": 3, "{i}{m}{l}": 3, "{f}": 2, "{w}{v}": 5, "{f}{w}": 2}
_TAKEN_BITS = 1 << 24

WORDS = _WORDS.split()
OFFICE_SHAPES = ("{f}.{l}", "{f}.{l}", "{i}{l}", "{f}{j}", "{f}_{l}")


class Mailboxes:
    """Hands out each address once, as a provider does: whoever finds a name taken adds digits. Memory is fixed."""

    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self._taken = bytearray(_TAKEN_BITS // 8)

    def personal(self, country: Country) -> str:
        rng = self._rng
        domain = rng.choice(country.providers)
        if domain == "qq.com" and rng.random() < 0.7:
            return f"{rng.randrange(10**7, 3 * 10**9)}@qq.com"
        name = self._name(country, rng.choices(list(_NAME_SHAPES), list(_NAME_SHAPES.values()))[0])
        number = self._number() if rng.random() < 0.33 else ""
        for _ in range(5):
            if self._claim(f"{name}{number}", domain):
                break
            number = self._number()
        return f"{name}{number}@{domain}"

    def at_work(self, country: Country, domain: str, shape: str) -> str:
        name = self._name(country, shape)
        return f"{name}@{domain}" if self._claim(name, domain) else f"{self._name(country, '{f}.{m}.{l}')}@{domain}"

    def relayed(self) -> str:
        rng = self._rng
        return rng.choice(
            (
                f"{random_name(rng, 10)}@privaterelay.appleid.com",
                f"{random_name(rng, 10)}@privaterelay.appleid.com",
                f"{random_name(rng, 8)}@duck.com",
                f"{random_name(rng, 9)}@mozmail.com",
                f"{rng.choice(WORDS)}.{rng.choice(WORDS)}{rng.randrange(100, 1000)}@passmail.net",
            )
        )

    def company_domain(self, country: Country) -> str:
        rng = self._rng
        owner = rng.choice(country.last_names) + rng.choice(("", "-")) + rng.choice(WORDS)
        return f"{owner}{rng.choice(_TRADES.split())}.{rng.choice(('com', 'com', 'io', 'net', 'co.uk'))}"

    def _name(self, country: Country, shape: str) -> str:
        rng = self._rng
        first, last, middle = (
            rng.choice(country.first_names),
            rng.choice(country.last_names),
            rng.choice("abcdejklmrst"),
        )
        return shape.format(f=first, l=last, i=first[0], j=last[0], m=middle, w=rng.choice(WORDS), v=rng.choice(WORDS))

    def _number(self) -> str:
        rng = self._rng
        year, birthday = rng.randrange(1958, 2008), f"{rng.randint(1, 12):02}{rng.randint(1, 28):02}"
        choices = (year, f"{year % 100:02}", rng.randint(1, 9), rng.randint(10, 99), rng.randint(100, 999), birthday)
        return str(rng.choices(choices, (22, 30, 14, 16, 12, 6))[0])

    def _claim(self, name: str, domain: str) -> bool:
        byte, bit = divmod(crc32(f"{name.replace('.', '')}@{domain}".encode()) % _TAKEN_BITS, 8)
        was_free = not self._taken[byte] >> bit & 1
        self._taken[byte] |= 1 << bit
        return was_free


def random_name(rng: Random, length: int) -> str:
    return "".join(rng.choices(ascii_lowercase + digits, k=length))
