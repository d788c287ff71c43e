"""Small events for tests. `n` picks the person, and `at` is seconds after START."""

from datetime import UTC, datetime

START = int(datetime(2026, 3, 2, 9, tzinfo=UTC).timestamp())
MINUTE, HOUR, DAY = 60, 3_600, 86_400
OWN_TYPE = "event_types: [withdrawal]\n"
_FIRST = ["alice", "bruno", "chiara", "daniel", "elena", "felix", "greta", "hassan", "irene", "jonas", "karin", "lucas"]
_LAST = ["martin", "weber", "costa", "singh", "larsen", "dubois", "walsh", "romano", "fischer", "young", "silva"]


def address(n, domain="gmail.com"):
    """132 ordinary addresses, none like its neighbours."""
    return f"{_FIRST[n % len(_FIRST)]}.{_LAST[n % len(_LAST)]}@{domain}"


def home_ip(n):
    """A residential address in the United States, in a /24 of its own."""
    return f"73.{40 + n // 250}.{n % 250}.9"


def _person(n, at):
    return {"user_id": f"u{n}", "occurred_at": START + at, "email": address(n), "ip_address": home_ip(n)}


def signup(n=0, at=0, **fields):
    return {"type": "signup", "event_id": f"s{n}", **_person(n, at), **fields}


def referred(n=0, at=0, by="referrer", **fields):
    return signup(n, at, **{"referral": {"referrer_id": by, "kind": "customer", "credit": 10}, **fields})


def order(n=0, at=0, **fields):
    basket = {"order_id": f"order-{n}", "amount": 4200, "currency": "usd", "billing_country": "US"}
    return {"type": "order", "event_id": f"o{n}", **_person(n, at), **basket, **fields}


def login(n=0, at=0, success=True, **fields):
    return {"type": "login", "event_id": f"l{n}", **_person(n, at), "success": success, **fields}


def withdrawal(n=0, at=0, **fields):
    """Of a type that `OWN_TYPE` declares."""
    return {"type": "withdrawal", "event_id": f"w{n}", **_person(n, at), "amount": 500, "currency": "usd", **fields}


def feedback(target, label, at=DAY, **fields):
    identity = {"event_id": f"f-{target}-{label}-{at}", "occurred_at": START + at}
    return {"type": "feedback", **identity, "target_event_id": target, "label": label, **fields}


def stripe_event(event_id, kind, subject, at=0, **envelope):
    head = {"id": event_id, "object": "event", "type": kind, "created": START + at, "livemode": True}
    return {**head, "data": {"object": subject}, **envelope}


def charge(n=0, at=0, failed=False, card="card-a", metadata=None, outcome=None, **envelope):
    verdict = {"type": "issuer_declined", "network_status": "declined_by_network"} if failed else {"type": "authorized"}
    subject = {
        "id": f"ch_{n}",
        "object": "charge",
        "amount": 4200,
        "currency": "usd",
        "payment_intent": f"pi_{n}",
        "metadata": {"user_id": "u0"} if metadata is None else metadata,
        "outcome": {"risk_level": "normal", **verdict, **(outcome or {})},
        "payment_method_details": {"card": {"fingerprint": card}},
    }
    return stripe_event(f"evt_charge_{n}", "charge.failed" if failed else "charge.succeeded", subject, at, **envelope)


def with_fields(event, **fields):
    """A Stripe event whose object has these fields too."""
    return event | {"data": {"object": event["data"]["object"] | fields}}


def paid_intent(n=0, at=0, **fields):
    """The second event of `charge(n)`."""
    subject = {"id": f"pi_{n}", "latest_charge": f"ch_{n}", **fields}
    return stripe_event(f"evt_intent_{n}", "payment_intent.succeeded", subject, at)


def failed_intent(n=0, at=0, user="u0", **envelope):
    """The second event of `charge(n, failed=True)`."""
    subject = {"id": f"pi_{n}", "metadata": {"user_id": user}, "last_payment_error": {"charge": f"ch_{n}"}}
    return stripe_event(f"evt_intent_{n}", "payment_intent.payment_failed", subject, at, **envelope)


def dispute(n=0, at=DAY, reason="fraudulent", step="created", **envelope):
    subject = {"id": f"dp_{n}", "object": "dispute", "charge": f"ch_{n}", "reason": reason}
    return stripe_event(f"evt_dispute_{n}_{step}", f"charge.dispute.{step}", subject, at, **envelope)
