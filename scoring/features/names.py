"""Whether a person or a program chose the local part of an address.

Evidence is counted in bits: how much likelier the text is to come from a dice than from a person. Letters are judged
by a trigram model of the names of many languages, which `scripts/build_name_model.py` builds. Digits are judged by
where they stand: people keep them together, mostly at the end.
"""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product
from math import log2
from pathlib import Path
from string import ascii_lowercase

MODEL_FILE = Path(__file__).with_name("data") / "letter_trigrams.bin"
ALPHABET = "^" + ascii_lowercase
STEPS_PER_BIT = 16

_ENOUGH_BITS = 7.0
_ENOUGH_LETTER_BITS, _ENOUGH_BITS_PER_LETTER = 8.0, 0.75
_FIRST_SWITCH_BITS, _LATER_SWITCH_BITS = 3.0, 6.0
_LONG_NUMBER_DIGIT_BITS = -3.5
_HEX_LETTER_BITS = 2.0
_INITIALS_BITS = 5.0
_INITIALS = 2
_LONGEST_LOCAL_PART = 64

_LETTERS = re.compile("[a-z]+")
_LONGER_THAN_INITIALS = re.compile("[a-z]{5,}")
_SWITCH = re.compile("[0-9][a-z]")
_LONG_NUMBER_DIGIT = re.compile("(?<=[0-9]{2})[0-9]")
_HEX = re.compile("[0-9a-f-]{8,}")
_ID_WITH_CHECK_LETTER = re.compile("[a-z][0-9]+[a-z]")
_LEET = str.maketrans("013457", "oieast")
_REPEATS = re.compile(r"([a-z])(?=\1)")


def shannon_entropy(local: str) -> float:
    """Bits per character, from the text's own character counts."""
    length = len(local)
    return sum([count * log2(length / count) for count in Counter(local).values()]) / length if length else 0.0


@lru_cache(maxsize=4096)  # The signals and the name's shape both ask.
def looks_machine_made(local: str) -> bool:
    """Whether a lower-case local part, without its tag, reads as random characters.

    Numbers, short codes and other scripts than Latin never do: there is too little to judge them by.
    """
    if len(local) < 6 or not local.isascii():
        return False
    return NameModel.bundled().is_random(local[:_LONGEST_LOCAL_PART])


def trigrams(word: str) -> Iterator[tuple[str, str, str]]:
    """Each letter with the two before it."""
    return zip("^^" + word, "^" + word, word, strict=False)


class NameModel:
    """`table` holds one signed byte of evidence for each trigram, in alphabetical order."""

    def __init__(self, table: bytes) -> None:
        grams = product(ALPHABET, ALPHABET, ascii_lowercase)
        self._steps = dict(zip(grams, memoryview(table).cast("b"), strict=True))

    @staticmethod
    @cache
    def bundled() -> "NameModel":
        return NameModel(MODEL_FILE.read_bytes())

    def is_random(self, local: str) -> bool:
        switches = len(_SWITCH.findall(local))
        return self._is_random_mix(local, switches) if switches else self._are_random_letters(local)

    def _are_random_letters(self, local: str) -> bool:
        words = _LONGER_THAN_INITIALS.findall(local)
        letters = sum(map(len, words))
        # A long name in a language unknown to the model gathers bits too, but more slowly than random letters do.
        enough = max(_ENOUGH_LETTER_BITS, _ENOUGH_BITS_PER_LETTER * letters)
        # The plain reading clears nearly everybody, so the kinder and slower one is rarely needed.
        return letters >= 7 and all(sum(map(bits, words)) >= enough for bits in (self._bits, self._kindest_bits))

    def _is_random_mix(self, local: str, switches: int) -> bool:
        """`switches` is how often a letter follows a digit."""
        if switches == 1 and len(local) < 8:
            return False  # Universities hand out names such as `abc3de`.
        words = _LETTERS.findall(local)
        bits = _FIRST_SWITCH_BITS + _LATER_SWITCH_BITS * (switches - 1)
        if len(words) > 1 and _HEX.fullmatch(local) and not _ID_WITH_CHECK_LETTER.fullmatch(local):
            return bits + _HEX_LETTER_BITS * sum(map(len, words)) >= _ENOUGH_BITS
        bits += _LONG_NUMBER_DIGIT_BITS * len(_LONG_NUMBER_DIGIT.findall(local))
        # A lone letter is no word, however many names start with it.
        bits += sum(self._bits(word) if len(word) > 1 else max(self._bits(word), 0) for word in words)
        return bits >= _ENOUGH_BITS and not self._is_leet(local)

    def _bits(self, word: str) -> float:
        return sum(map(self._steps.__getitem__, trigrams(word))) / STEPS_PER_BIT

    def _kindest_bits(self, word: str) -> float:
        """The least evidence, if letters may be repeated for effect, or be initials before or after a name."""
        word, step = _REPEATS.sub("", word).ljust(_INITIALS + 2, "a"), self._steps
        steps = list(map(step.__getitem__, trigrams(word)))
        first, second = word[_INITIALS], word[_INITIALS + 1]
        after_initials = step["^", "^", first] + step["^", first, second] + sum(steps[_INITIALS + 2 :])
        with_initials = min(after_initials, sum(steps[:-_INITIALS])) + _INITIALS_BITS * STEPS_PER_BIT
        return min(sum(steps), with_initials) / STEPS_PER_BIT

    def _is_leet(self, local: str) -> bool:
        """Whether the digits stand for letters, as in `h4ck3rm4n`."""
        spelled = local.rstrip("0123456789").translate(_LEET)
        return not _SWITCH.search(spelled) and sum(map(self._bits, _LETTERS.findall(spelled))) < 0
