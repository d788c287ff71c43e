"""Whether a person or a program chose the local part of an address."""

import re
from collections import Counter
from math import log2

_LETTERS_THEN_DIGITS = re.compile(r"[a-z]+[0-9]+")


def shannon_entropy(local: str) -> float:
    """Bits per character, from the text's own character counts."""
    length = len(local)
    return sum(count * log2(length / count) for count in Counter(local).values()) / length if length else 0.0


def looks_machine_made(local: str) -> bool:
    """Whether a lower-case local part, without its tag, reads as random characters."""
    return len(_LETTERS_THEN_DIGITS.findall(local)) >= 3
