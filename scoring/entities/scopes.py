"""Each Stripe Connect account, and Stripe's test mode, is a scope with counts and labels of its own."""

from typing import NamedTuple

from schemas.events import Order, ScoredEvent
from schemas.stripe import StripePayment

TEST_PREFIX = "test:"


class Scopes(NamedTuple):
    """Names scopes. Everything outside Connect and test mode is in the scope whose name is empty."""

    test_mode_is_live: bool

    def of(self, stripe_account: str | None, livemode: bool = True) -> str:
        return ("" if livemode or self.test_mode_is_live else TEST_PREFIX) + (stripe_account or "")

    def of_event(self, event: ScoredEvent) -> str:
        if isinstance(event, StripePayment):
            return self.of(event.stripe_account, event.livemode)
        return self.of(event.stripe_account) if isinstance(event, Order) else ""
