"""Synthetic mobile numbers. They are valid, so one may by chance be somebody's: never call or text them."""

from functools import cache
from random import Random
from string import digits

import phonenumbers
from phonenumbers import PhoneNumber, PhoneNumberType

_MOBILE_TYPES = (PhoneNumberType.MOBILE, PhoneNumberType.FIXED_LINE_OR_MOBILE)
_ANY_FIRST_DIGIT = ("US", "BR", "IN")


def mobile_number(rng: Random, region: str) -> str:
    """A valid mobile number of the region, in E.164 form."""
    calling_code, example = _example(region)
    while True:
        first = rng.choice(digits[1:]) if region in _ANY_FIRST_DIGIT else example[0]
        national = first + "".join(rng.choices(digits, k=len(example) - 1))
        number = PhoneNumber(calling_code, int(national))
        if (
            phonenumbers.is_valid_number_for_region(number, region)
            and phonenumbers.number_type(number) in _MOBILE_TYPES
        ):
            return f"+{calling_code}{national}"


@cache
def _example(region: str) -> tuple[int, str]:
    example = phonenumbers.example_number_for_type(region, PhoneNumberType.MOBILE)
    if example is None:
        raise ValueError(f"phonenumbers knows no mobile numbers in {region}")
    return phonenumbers.country_code_for_region(region), str(example.national_number)
