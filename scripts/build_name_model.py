"""Rebuild the letter model of `scoring.features.names` from the names and words of Faker's locales (MIT licence).

Run `python -m scripts.build_name_model`. One version of Faker always gives the same bytes.
"""

import importlib
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import product
from math import log2
from pkgutil import iter_modules
from random import Random
from string import ascii_lowercase
from zlib import crc32

from faker.decode import unidecode

from scoring.features.names import ALPHABET, MODEL_FILE, STEPS_PER_BIT, trigrams

# Faker's transliteration of these scripts drops or doubles vowels, unlike the people who write them.
_BADLY_ROMANISED = re.compile("[\u0590-\u0eff]")
_SEMIVOWELS = str.maketrans("eiou", "yyww")
_VOWEL_BY_LIQUID = re.compile("(?<=[^aeiou])[aeiou](?=[lr][^aeiou])|(?<=[^aeiou][lr])[aeiou](?=[^aeiou])")
_PHRASES_PER_LANGUAGE = 6_000
_RESPELLED_SHARE = 0.25
# How much of each estimate comes from the last two letters, the last one, none, and from pure chance. The last three
# bound the harm that one odd spelling can do, which is what keeps the model fair to languages it has never seen.
_BLEND = (0.5, 0.47, 0.025, 0.005)


def is_held_out(word: str) -> bool:
    """A tenth of the words, the same in every language, is kept for measuring."""
    return crc32(word.encode()) % 10 == 0


@cache
def words_by_language() -> dict[str, list[str]]:
    found: dict[str, set[str]] = {}
    for provider in ("person", "lorem"):
        package = importlib.import_module(f"faker.providers.{provider}")
        for locale in iter_modules(package.__path__):
            source = importlib.import_module(f"{package.__name__}.{locale.name}").Provider
            # English locales hold the names of India, Kenya, Nigeria, Pakistan and Thailand, so each stands alone.
            language = locale.name if locale.name.startswith("en") else locale.name.partition("_")[0]
            found.setdefault(language, set()).update(_words_of(source))
    return {language: sorted(words) for language, words in sorted(found.items()) if len(words) >= 30}


def _words_of(source: type) -> Iterator[str]:
    for attribute in dir(source):
        entries = getattr(source, attribute)
        if re.search("(first|last|middle).*names|word_list", attribute) and isinstance(entries, tuple | list | dict):
            for entry in entries:
                if isinstance(entry, str) and not _BADLY_ROMANISED.search(entry):
                    yield from re.findall("[a-z]{2,}", re.sub("['`]", "", unidecode(entry).lower()))


def build(vocabulary: Mapping[str, list[str]]) -> bytes:
    """For each trigram, a signed byte: how much likelier its last letter is from a dice than from a person."""
    counts: Counter[str] = Counter()
    for language, words in vocabulary.items():
        counts.update(gram for phrase in _phrases(language, words) for gram in map("".join, trigrams(phrase)))
    totals: Counter[str] = Counter()
    for gram, count in counts.items():
        for ending in (gram, gram[1:], gram[2:]):
            totals[ending] += count
            totals[ending[:-1] + "*"] += count
    grams = map("".join, product(ALPHABET, ALPHABET, ascii_lowercase))
    return bytes(round(-STEPS_PER_BIT * log2(26 * _probability(gram, totals))) % 256 for gram in grams)


def _phrases(language: str, words: list[str]) -> Iterator[str]:
    """Words alone and run together. Every language gets the same number, however long its list is."""
    rng, known = Random(language), [word for word in words if not is_held_out(word)]
    for _ in range(_PHRASES_PER_LANGUAGE):
        first, second = (known[int(rng.random() * len(known))] for _ in range(2))
        phrase = (first, first + second, first + second, first[0] + second)[int(rng.random() * 4)]
        yield _respelled(rng, phrase) if rng.random() < _RESPELLED_SHARE else phrase


def _respelled(rng: Random, phrase: str) -> str:
    """Habits rare in the lists: `w` and `y` as vowels, as in Welsh, and `l` or `r` as a syllable, as in Czech."""
    if rng.random() < 0.2:
        return "".join(letter.translate(_SEMIVOWELS) if rng.random() < 0.7 else letter for letter in phrase)
    return _VOWEL_BY_LIQUID.sub("", phrase)


def _probability(gram: str, totals: Counter[str]) -> float:
    estimates = [1 / 26]
    for ending in (gram[2:], gram[1:], gram):
        # A context that was rarely seen leans on the shorter one.
        estimates.insert(0, (totals[ending] + 30 * estimates[0]) / (totals[ending[:-1] + "*"] + 30))
    return sum(weight * estimate for weight, estimate in zip(_BLEND, estimates, strict=True))


if __name__ == "__main__":
    MODEL_FILE.write_bytes(build(words_by_language()))
