"""Mail domains that are a slip of the finger away from another.

A mistyped domain may belong to somebody, who can make any address at it. So a correction is only ever suggested.
"""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from string import digits

from schemas.parsing.address import Address
from scoring.lookups.datasets.mail_providers import is_provider

_OFTEN_MISTYPED = (
    *("gmail.com", "googlemail.com", "hotmail.com", "outlook.com", "yahoo.com", "icloud.com", "protonmail.com"),
    *("hotmail.co.uk", "yahoo.co.uk", "hotmail.fr", "hotmail.de", "hotmail.it", "hotmail.es", "comcast.net"),
)
_OTHER_SLIPS = {
    "gmail.com": "gmailm.com gmailo.com gmailyhoo.com yahoogmail.com gmail.co gmail.cm gmail.om",
    "hotmail.com": "hotmail.co hotmail.cm hotmail.om",
    "outlook.com": "putlook.com outlook.co outlook.cm outlook.om",
    "yahoo.com": "yahoo.co yahoo.cm yahoo.om",
    "icloud.com": "icloud.co icloud.cm icloud.om",
}
_KEYBOARD = ("qwertyuiop", "asdfghjkl", "zxcvbnm")
# No top-level domain is spelt like these.
_MISTYPED_COM = re.compile(r"c[b-fh-z]m|co[ln]|[dsvx]o[mn]|comm{1,3}|comn|clam|colm|comcom|cmo|ocm")


def suggested_address(address: Address) -> Address | None:
    """The address that was probably meant, or None if this one looks right."""
    domain = _meant_domain(address.domain)
    return None if domain == address.domain else address._replace(domain=domain)


@lru_cache(maxsize=8192)
def _meant_domain(domain: str) -> str:
    name, _, ending = domain.rpartition(".")
    if _MISTYPED_COM.fullmatch(ending):
        while name.endswith(".com"):
            name = name.removesuffix(".com")
        domain = f"{name}.com"
    if domain.lstrip(digits) in ("gmail.com", "gmai.com"):
        return "gmail.com"
    return domain if is_provider(domain) else _slips().get(domain, domain)


@cache
def _slips() -> dict[str, str]:
    """The domain that each slip stands for."""
    slips = {slip: meant for meant, written in _OTHER_SLIPS.items() for slip in written.split()}
    for meant in _OFTEN_MISTYPED:
        name, _, suffix = meant.partition(".")
        slips |= {f"{slip}.{suffix}": meant for slip in _one_key_off(name)}
    return slips


def _one_key_off(name: str) -> Iterator[str]:
    """A letter dropped, swapped, doubled or replaced by its neighbour. A new first letter makes another name."""
    for place in range(1, len(name)):
        before, letter, after = name[:place], name[place], name[place + 1 :]
        yield before + after
        yield before + after[:1] + letter + after[1:]
        row = next(row for row in _KEYBOARD if letter in row)
        column = row.index(letter)
        for key in row[max(0, column - 1) : column + 2]:
            yield from (before + key + after, before + key + letter + after, before + letter + key + after)
