"""What an issuer's decline code says. The codes are Stripe's, which other processors' should be mapped to."""

REPORTED_CARD = frozenset({"stolen_card", "lost_card", "pickup_card", "fraudulent"})
WRONG_DETAILS = frozenset(
    {"incorrect_cvc", "invalid_cvc", "expired_card", "invalid_expiry_month", "invalid_expiry_year", "incorrect_zip"}
)
FAILURE_SELECTORS = ("payment", "payment_failed", "wrong_card_details")


def failure_selectors(has_wrong_details: bool) -> tuple[str, ...]:
    return FAILURE_SELECTORS if has_wrong_details else ("payment", "payment_failed")
