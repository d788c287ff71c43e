"""How often the detector of machine-made names flags people, and how often it catches programs."""

import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from random import Random
from string import ascii_lowercase, digits

from scoring.features.names import NameModel, looks_machine_made
from scripts.build_name_model import build, is_held_out, words_by_language

_SHAPES = """{f}.{l} {f}.{l} {f}{l} {f}{l} {l}{f} {f}_{l} {l}.{f} {i}{l} {i}{l} {i}.{l} {i}{m}{l} {l}{i} {l}{i}{m}
{f}{j} {f}.{m}.{l} {f} {l}"""
_CODES = ("aa0000", "aaa000", "aaa0aa", "aa00aaa", "a0000000", "a0000000a", "aaaa0000", "00aaa0000", "aa00a000")
_NUMBERS = ("000000000", "00000000000", "a00000000000", "aaa00000000")
_ALPHABETS = {"letters and digits": ascii_lowercase + digits, "hex": digits + "abcdef", "letters": ascii_lowercase}
_LISTS = tomllib.loads(Path(__file__).with_name("names.toml").read_text(encoding="utf-8"))

SAMPLE = 4_000


def written_names() -> dict[str, list[str]]:
    """Local parts from the model-labelled lists. In each, the given name or the surname is new to the model."""
    known = {word for words in words_by_language().values() for word in words if not is_held_out(word)}
    groups = {}
    for group, row in _LISTS.items():
        if group != "whole":
            pairs = [(first, last) for first in row["first"].split() for last in row["last"].split()]
            groups[group] = _local_parts(group, [pair for pair in pairs if not known.issuperset(pair)])
    return groups


def other_honest_names() -> dict[str, list[str]]:
    rng = Random(0)
    lists = {group: words.split() for group, words in _LISTS["whole"].items()}
    return {group: [rng.choice(words) + _number(rng) for _ in range(SAMPLE)] for group, words in lists.items()} | {
        "Student ids": [_fill(rng, rng.choice(_CODES)) for _ in range(SAMPLE)],
        "Phone and QQ numbers": [_fill(rng, rng.choice(_NUMBERS)) for _ in range(SAMPLE)],
    }


def faker_names(language: str, keep: Callable[[str], bool] = is_held_out) -> list[str]:
    rng, words = Random(language), list(filter(keep, words_by_language()[language]))
    return _local_parts(language, [(rng.choice(words), rng.choice(words)) for _ in range(SAMPLE)])


def random_names(alphabet: str, length: int) -> list[str]:
    rng = Random(length)
    return ["".join(rng.choices(_ALPHABETS[alphabet], k=length)) for _ in range(SAMPLE)]


def share_flagged(names: Iterable[str], flags: Callable[[str], bool] = looks_machine_made) -> float:
    verdicts = list(map(flags, names))
    return sum(verdicts) / len(verdicts)


def _local_parts(seed: str, pairs: list[tuple[str, str]]) -> list[str]:
    rng, shapes = Random(seed), _SHAPES.split()
    return [
        rng.choice(shapes).format(f=first, l=last, i=first[0], j=last[0], m=rng.choice(pairs)[0][0]) + _number(rng)
        for first, last in rng.choices(pairs, k=SAMPLE)
    ]


def _number(rng: Random) -> str:
    return str(rng.choice(("", "", "", rng.randint(1955, 2008), rng.randint(1, 99), rng.randint(100, 999))))


def _fill(rng: Random, pattern: str) -> str:
    return "".join(rng.choice(ascii_lowercase if place == "a" else digits) for place in pattern)


def main() -> None:
    print("Flagged among people, model-labelled lists")
    for group, names in (written_names() | other_honest_names()).items():
        print(f"  {group:24}{share_flagged(names):7.2%}")
    vocabulary = words_by_language()
    shares = {language: share_flagged(faker_names(language)) for language in vocabulary}
    print(
        f"Flagged among Faker's held-out tenth: {sum(shares.values()) / len(shares):.2%} over {len(shares)} languages"
    )
    for language in sorted(shares, key=shares.__getitem__, reverse=True)[:3]:
        print(f"  {language:24}{shares[language]:7.2%}")
    print("Flagged by a model built without the whole group")
    for group in ("pl", "cs sk", "vi", "zh", "yo ig ha en_NG", "ka", "tr az", "en_TH", "en_IN"):
        languages = group.split()
        model = NameModel(build({key: words for key, words in vocabulary.items() if key not in languages}))
        names = [name for language in languages for name in faker_names(language, keep=bool)]
        print(f"  {group:24}{share_flagged(names, model.is_random):7.2%}")
    print("Flagged among random strings of 8, 10, 12 and 16 characters")
    for alphabet in _ALPHABETS:
        print(f"  {alphabet:24}", *(f"{share_flagged(random_names(alphabet, n)):6.1%}" for n in (8, 10, 12, 16)))


if __name__ == "__main__":
    main()
