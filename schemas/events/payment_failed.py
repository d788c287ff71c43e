from typing import Literal

from schemas import declines
from schemas.events.base import Purchase, Word


class PaymentFailed(Purchase):
    """A decline from a processor other than Stripe."""

    topic_role = "orders"
    other_type_names = ("failed_payment",)
    selected_by = declines.FAILURE_SELECTORS
    needs_one_of = ("user_id", "email", "phone", "ip_address", "device_fingerprint", "card_fingerprint", "order_id")

    type: Literal["payment_failed"] = "payment_failed"
    decline_code: Word = None
    """Why the issuer declined, such as `insufficient_funds`."""

    @property
    def event_type(self) -> str:
        return "payment"

    @property
    def selectors(self) -> tuple[str, ...]:
        return declines.failure_selectors(self.decline_code in declines.WRONG_DETAILS)
