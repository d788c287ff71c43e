"""The dashboard's addresses, and the filters in them."""

import re
from urllib.parse import urlencode

_OWN_PAGE = re.compile(r"/dashboard(/[\w/-]*)?(\?[\w%&=+.~*@:/-]*)?", re.ASCII)


def own_page(address: str) -> str:
    """The address if it is one of the dashboard's, and else that of the overview."""
    return address if _OWN_PAGE.fullmatch(address) else "/dashboard"


def joined(*terms: str) -> str:
    """One filter in which all of these hold. Each may be several terms, or empty."""
    return " ".join(filter(None, (each.strip() for each in terms)))


def decisions_link(*terms: str) -> str:
    text = joined(*terms)
    return f"/dashboard/decisions?{urlencode({'filter': text})}" if text else "/dashboard/decisions"


def entity_link(name: str, value: str) -> str:
    """`name` is the entity's term in a filter. The value goes in the query, since it may hold slashes."""
    return f"/dashboard/entities/{name}?{urlencode({'value': value})}"
