"""One spelling for each phone number."""


def international_digits(phone: str, country: str | None) -> str | None:
    """The number with its country code and no `+`, or None if it cannot be one."""
    import phonenumbers

    try:
        number = phonenumbers.parse(phone, country.upper() if country else None)
    except phonenumbers.NumberParseException:
        return None
    if phonenumbers.is_possible_number_with_reason(number) != phonenumbers.ValidationResult.IS_POSSIBLE:
        return None
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164).removeprefix("+")
