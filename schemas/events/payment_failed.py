from typing import Literal

from schemas.events.base import Id, OptionalId, Purchase


class PaymentFailed(Purchase):
    """A decline from a processor other than Stripe."""

    event_type = "payment"

    type: Literal["payment_failed"] = "payment_failed"
    user_id: Id
    card_fingerprint: OptionalId = None

    @property
    def selectors(self) -> tuple[str, ...]:
        return ("payment", "payment_failed")
