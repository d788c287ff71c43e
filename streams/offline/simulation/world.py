"""The synthetic people, and the events that they cause."""

from collections import deque
from dataclasses import dataclass
from random import Random
from typing import Any

from streams.offline.simulation.addresses import Mailboxes
from streams.offline.simulation.countries import Country, countries, ip_in

Event = dict[str, Any]
Story = list[tuple[float, Event]]
"""Events, each with the seconds since the story began."""

MINUTE_S, HOUR_S, DAY_S = 60, 3_600, 86_400

_WEBKIT = "AppleWebKit/537.36 (KHTML, like Gecko)"
_USER_AGENTS = (
    f"Mozilla/5.0 (Windows NT 10.0; Win64; x64) {_WEBKIT} Chrome/141.0.0.0 Safari/537.36",
    f"Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) {_WEBKIT} Chrome/141.0.0.0 Safari/537.36",
    f"Mozilla/5.0 (Linux; Android 10; K) {_WEBKIT} Chrome/140.0.0.0 Mobile Safari/537.36",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 Version/18.6 Mobile Safari/604.1",
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:143.0) Gecko/20100101 Firefox/143.0",
)
_MINOR_UNITS_PER_CENT = {"brl": 5, "pln": 4, "inr": 85, "ngn": 1500, "vnd": 250, "cny": 7, "try": 40, "egp": 50}
_OUTCOMES: dict[str, dict[str, Any]] = {
    "paid": {"type": "authorized", "network_status": "approved_by_network", "reason": None},
    "declined": {"type": "issuer_declined", "network_status": "declined_by_network", "reason": "generic_decline"},
    "blocked": {"type": "blocked", "network_status": "not_sent_to_network", "reason": "highest_risk_level"},
}


@dataclass
class Person:
    user_id: str
    country: Country
    email: str
    ip: str
    device: str
    user_agent: str
    card: str


class World:
    """Everything random comes from `rng`, so one seed gives one history."""

    def __init__(self, seed: int) -> None:
        self.rng = Random(seed)
        self.mailboxes = Mailboxes(self.rng)
        self.customers: deque[Person] = deque(maxlen=5_000)
        """The latest honest customers, who may come back or refer a friend."""

    def new_id(self, prefix: str) -> str:
        return f"{prefix}_{self.rng.getrandbits(64):016x}"

    def person(self, country: Country | None = None) -> Person:
        """Someone at home, who shares nothing with anybody."""
        rng = self.rng
        country = country or rng.choice(countries())
        ip = ip_in(rng, country.home_v6 if country.home_v6 and rng.random() < 0.25 else country.home)
        email, device, card = self.mailboxes.personal(country), self.new_id("dev"), self.new_id("card")
        return Person(self.new_id("user"), country, email, ip, device, rng.choice(_USER_AGENTS), card)

    def signup(self, person: Person) -> Event:
        return {
            "type": "signup",
            "event_id": self.new_id("signup"),
            **_identity(person),
            "country": person.country.code,
        }

    def referred_signup(self, person: Person, referrer: Person, kind: str) -> Event:
        referral = {"referrer_id": referrer.user_id, "kind": kind, "credit": 50 if kind == "business" else 10}
        return self.signup(person) | {"referral": referral}

    def login(self, person: Person, *, success: bool) -> Event:
        return {"type": "login", "event_id": self.new_id("login"), **_identity(person), "success": success}

    def order(self, person: Person, cents: int) -> Event:
        currency = person.country.currency
        return {
            "type": "order",
            "event_id": self.new_id("order"),
            "order_id": self.new_id("ord"),
            **_identity(person),
            "amount": cents * _MINOR_UNITS_PER_CENT.get(currency, 1),
            "currency": currency,
            "billing_country": person.country.code,
        }

    def charge(self, person: Person, order: Event, outcome: str, risk_score: int) -> Event:
        """Stripe's webhook for an attempt to pay `order`. `outcome` is `paid`, `declined` or `blocked`."""
        status = "succeeded" if outcome == "paid" else "failed"
        risk_level = _risk_level(risk_score)
        card = {"brand": "visa", "fingerprint": person.card, "country": order["billing_country"]}
        charge = {
            "id": self.new_id("ch"),
            "object": "charge",
            "amount": order["amount"],
            "currency": order["currency"],
            "status": status,
            "failure_code": None if outcome == "paid" else "card_declined",
            "payment_intent": order["order_id"].replace("ord", "pi"),
            "billing_details": {"email": person.email, "address": {"country": order["billing_country"]}},
            "metadata": {key: order[key] for key in ("user_id", "order_id", "ip_address", "device_fingerprint")},
            "outcome": _OUTCOMES[outcome] | {"risk_level": risk_level, "risk_score": risk_score},
            "payment_method_details": {"type": "card", "card": card},
        }
        envelope = {"id": self.new_id("evt"), "object": "event", "type": f"charge.{status}", "livemode": True}
        return envelope | {"data": {"object": charge}}


def _risk_level(risk_score: int) -> str:
    if risk_score >= 75:
        return "highest"
    return "elevated" if risk_score >= 65 else "normal"


def kind_of(event: Event) -> str:
    """`signup`, `referral` (a referred signup), `order`, `payment` or `login`."""
    if "data" in event:
        return "payment"
    return "referral" if "referral" in event else str(event["type"])


def _identity(person: Person) -> Event:
    return {
        "user_id": person.user_id,
        "email": person.email,
        "ip_address": person.ip,
        "device_fingerprint": person.device,
        "user_agent": person.user_agent,
    }
