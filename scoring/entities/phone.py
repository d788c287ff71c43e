"""One spelling for each phone number, and what its numbering plan says of it."""

from functools import lru_cache


@lru_cache(maxsize=1024)
def canonical_phone(phone: str, country: str | None = None) -> str | None:
    """The number in E.164, such as `+12025550143`. None if it is too short or too long to be a number of its country.

    One that starts with neither `+` nor `00` is read as it is dialled in `country`.
    """
    import phonenumbers  # Slow to load, and many senders have no phone numbers.

    try:
        number = phonenumbers.parse(phone, country)
    except phonenumbers.NumberParseException:
        number = None
    if number and phonenumbers.is_possible_number_with_reason(number) == phonenumbers.ValidationResult.IS_POSSIBLE:
        return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
    return canonical_phone(f"+{phone[2:]}") if phone.startswith("00") else None


@lru_cache(maxsize=1024)
def line_type(canonical: str) -> str:
    """Such as `mobile` or `voip`, and `invalid` for a number in a range that its country has not given out."""
    import phonenumbers

    kind = phonenumbers.number_type(phonenumbers.parse(canonical))
    if kind == phonenumbers.PhoneNumberType.UNKNOWN:
        return "invalid"
    return phonenumbers.PhoneNumberType.to_string(kind).lower()
