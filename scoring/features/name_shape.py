"""The template that the name before an @ follows. A script keeps its template while it varies all the rest."""

import re
from functools import lru_cache

from schemas.parsing.address import Address
from scoring.features.names import looks_machine_made
from scoring.lookups.datasets.mail_providers import is_relay

RANDOM_LETTERS, RANDOM_MIX = "random letters", "random letters and digits"

_PIECE = re.compile(r"(?P<word>[^\W\d_]{2,})|(?P<initial>[^\W\d_])|(?P<year>(?:19[4-9]|20[0-2])\d(?!\d))|\d+")
_SYMBOLS = {"word": "name", "initial": "i", "year": "YYYY"}
_MOST_DOTS = 2
_MOST_PIECES = 6
_MOST_DIGITS = 8


@lru_cache(maxsize=4096)
def name_shape(address: Address) -> str:
    """Such as `name.name9999`, `i.nameYYYY`, `name+tag` or `11 letters`."""
    name = address.untagged
    if is_relay(address.domain):
        return "privacy relay"
    if name.count(".") > _MOST_DOTS:
        return "many dots"
    if looks_machine_made(name):
        return RANDOM_LETTERS if name.isalpha() else RANDOM_MIX
    tag = "" if name == address.local else "+tag"
    if name.isalpha():
        return f"name{tag}" if tag else f"{len(name)} letters"
    shape, pieces = _PIECE.subn(_symbol, name)
    return "many pieces" if pieces > _MOST_PIECES else shape + tag


def _symbol(piece: re.Match[str]) -> str:
    return _SYMBOLS[piece.lastgroup] if piece.lastgroup else "9" * min(len(piece[0]), _MOST_DIGITS)
