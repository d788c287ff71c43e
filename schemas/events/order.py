from typing import Annotated, Literal

from schemas.events.base import FormEvent, Id, OptionalId, Purchase, Scores
from schemas.parsing.lenient import ReadBy


class Order(Purchase, FormEvent):
    """A purchase, before or beside its payment."""

    topic_role = "orders"
    other_type_names = ("purchase", "transaction", "checkout")
    selected_by = ("order",)

    type: Literal["order"] = "order"
    order_id: Id
    """Your id of the order."""
    stripe_account: OptionalId = None
    """The Stripe Connect account that takes the payment."""
    scores: Annotated[Scores | None, ReadBy(Scores)] = None
    """`{email, ip, phone}`: IPQualityScore scores that you already have."""
