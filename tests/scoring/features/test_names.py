import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.names import faker_names, other_honest_names, random_names, share_flagged, written_names
from scoring.features.names import MODEL_FILE, looks_machine_made, shannon_entropy
from scripts.build_name_model import build, words_by_language

FAIR = 0.005


@pytest.mark.parametrize(("local", "bits"), [("", 0), ("aaaa", 0), ("john.doe", 2.75), ("a8f3k2ds", 3.0)])
def test_entropy(local, bits):
    assert shannon_entropy(local) == bits


@pytest.mark.parametrize(
    "local",
    ["a8f3k2ds", "a8f3k2", "a82j19s", "a8f93kd", "xkqzvbwp", "xkqzvbwp482", "3f9a0c1b-77de-4b1a", "user_x7k2m9qp"],
)
def test_random_characters_look_machine_made(local):
    assert looks_machine_made(local)


@pytest.mark.parametrize(
    "local",
    [
        "john.doe",
        "testuser123",
        "ab1234",
        "abc3de",
        "a1234567b",
        "jrrtolkien",
        "zxq1990",
        "h4ck3rm4n",
        "24feb1992",
        "...+--",
    ],
)
def test_names_that_people_choose_do_not(local):
    assert not looks_machine_made(local)


def test_every_group_of_people_is_treated_fairly():
    shares = {group: share_flagged(names) for group, names in (written_names() | other_honest_names()).items()}
    assert len(shares) == 17
    assert {group: share for group, share in shares.items() if share >= FAIR} == {}


def test_the_held_out_names_of_every_language_are_treated_fairly():
    shares = {language: share_flagged(faker_names(language)) for language in words_by_language()}
    assert {"pl", "vi", "yo", "ig", "zh"} <= shares.keys()
    assert {language: share for language, share in shares.items() if share >= FAIR} == {}


@pytest.mark.parametrize(
    ("alphabet", "length", "share"),
    [
        ("letters and digits", 8, 0.65),
        ("letters and digits", 12, 0.85),
        ("hex", 8, 0.7),
        ("hex", 32, 0.99),
        ("letters", 8, 0.5),
        ("letters", 12, 0.7),
    ],
)
def test_most_random_strings_are_caught(alphabet, length, share):
    assert share_flagged(random_names(alphabet, length)) > share


def test_the_script_rebuilds_the_bundled_model():
    assert build(words_by_language()) == MODEL_FILE.read_bytes(), "run `python -m scripts.build_name_model`"


@given(st.text() | st.text("qzx01.A^"))
def test_any_text_can_be_judged(local):
    assert looks_machine_made(local) in (True, False)
    assert 0 <= shannon_entropy(local) <= len(local)
