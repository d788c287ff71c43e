"""Countries by their everyday English names."""

from functools import lru_cache

# Where ISO 3166 has only a formal name, or none.
_EVERYDAY = {
    "BN": "Brunei",
    "CD": "DR Congo",
    "FK": "Falkland Islands",
    "FM": "Micronesia",
    "MF": "Saint Martin",
    "PS": "Palestine",
    "RU": "Russia",
    "SX": "Sint Maarten",
    "VA": "Vatican City",
    "VG": "British Virgin Islands",
    "VI": "U.S. Virgin Islands",
    "XK": "Kosovo",
}


@lru_cache(maxsize=1024)
def country_name(code: str | None) -> str | None:
    """The name for an alpha-2 code, or None if that is no country (`EU`, `ZZ`)."""
    if not code:
        return None
    import pycountry

    country = pycountry.countries.get(alpha_2=code)
    return _EVERYDAY.get(code.upper()) or (getattr(country, "common_name", country.name) if country else None)


def country_code(value: object) -> str | None:
    """What an outside source gave as an alpha-2 code, if it names a country."""
    return value.upper() if isinstance(value, str) and len(value) == 2 and country_name(value) else None
