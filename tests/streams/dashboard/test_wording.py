import pytest

from streams.dashboard import wording


@pytest.mark.parametrize(
    ("amount", "currency", "shown"),
    [(123456, "usd", "1,234.56 USD"), (500, "JPY", "500 JPY"), (1500, "kwd", "1.500 KWD"), (7, None, "7 minor units")],
)
def test_money_is_shown_in_its_own_units(amount, currency, shown):
    assert wording.money(amount, currency) == shown


def test_a_share_of_nothing_and_a_small_share_are_not_shown_as_zero():
    assert [wording.percent(share) for share in (None, 0, 0.0001, 0.125, 1)] == ["–", "0%", "<0.1%", "12.5%", "100%"]


def test_a_probability_is_never_rounded_to_certainty():
    assert [wording.probability(share) for share in (0.00001, 0.3208, 0.99999)] == ["<0.1%", "32.1%", ">99.9%"]
