"""The template that the name before an @ follows. A script keeps its template while it varies all the rest."""

import re
from functools import lru_cache
from string import ascii_lowercase, digits

from schemas.parsing.address import Address
from scoring.features.names import looks_machine_made
from scoring.lookups.datasets.mail_providers import is_relay

_CLASSES = str.maketrans(ascii_lowercase + digits, "a" * 26 + "9" * 10)
_YEAR = re.compile(r"(?<![0-9])(?:19[4-9]|20[0-2])[0-9](?![0-9])")
_PIECE = re.compile(r"(?P<word>[^\W9Y_]{2,})|(?P<initial>[^\W9Y_])|9+|Y")
_SYMBOLS = {"word": "name", "initial": "i"}
_MOST_DOTS, _MOST_PIECES, _MOST_DIGITS = 2, 6, 8


def name_shape(address: Address) -> str:
    """Such as `name.name9999`, `i.nameYYYY`, `name+tag` or `11 letters`."""
    name = address.untagged
    if is_relay(address.domain):
        return "privacy relay"
    if looks_machine_made(name):
        return "random"
    if name.count(".") > _MOST_DOTS:
        return "many dots"
    return _template(_YEAR.sub("Y", name).translate(_CLASSES), "" if name == address.local else "+tag")


@lru_cache(maxsize=4096)
def _template(classes: str, tag: str) -> str:
    """`classes` has an `a` for each Latin letter, a `9` for each digit and a `Y` for a year."""
    if classes.isalpha() and "Y" not in classes and not tag:
        return f"{len(classes)} letters"
    shape, pieces = _PIECE.subn(_symbol, classes)
    return "many pieces" if pieces > _MOST_PIECES else shape + tag


def _symbol(piece: re.Match[str]) -> str:
    if piece.lastgroup:
        return _SYMBOLS[piece.lastgroup]
    return "YYYY" if piece[0] == "Y" else piece[0][:_MOST_DIGITS]
