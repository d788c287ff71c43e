from typing import Annotated, Literal

from schemas.events.base import Country, Id, OptionalId, Purchase, Scores, Text
from schemas.parsing.lenient import ReadBy


class Order(Purchase):
    """A purchase, before or beside its payment."""

    event_type = "order"

    type: Literal["order"] = "order"
    order_id: Id
    phone: Text = None
    billing_country: Country = None
    ip_country: Country = None
    """Takes precedence over the country that fraudstream finds for `ip_address`."""
    stripe_account: OptionalId = None
    """The Stripe Connect account that takes the payment."""
    scores: Annotated[Scores | None, ReadBy(Scores)] = None
