"""The people and events of the evasive scenario. Attackers draw theirs from the same source as honest people."""

from zlib import crc32

from streams.offline.simulation.countries import Country
from streams.offline.simulation.evasive.browsers import IPHONE, Browsers
from streams.offline.simulation.evasive.phones import mobile_number
from streams.offline.simulation.evasive.regulars import Regular, Regulars
from streams.offline.simulation.evasive.rhythm import Rhythm
from streams.offline.simulation.honest import usual_email, usual_ip
from streams.offline.simulation.world import Event, Person, World

_BRANDS = ("visa",) * 11 + ("mastercard",) * 7 + ("amex", "discover")
_FUNDING = ("credit",) * 11 + ("debit",) * 11 + ("prepaid",)
_PERCENT_BY_DECLINE_CODE = {
    "insufficient_funds": 35,
    "generic_decline": 25,
    "do_not_honor": 20,
    "incorrect_cvc": 12,
    "expired_card": 8,
}
_OWN_FAILURE_CODES = ("incorrect_cvc", "expired_card", "incorrect_number")


class EvasiveWorld(World):
    def __init__(self, seed: int, per_day: float, start_time_of_day_s: float) -> None:
        super().__init__(seed)
        self.now_s = 0.0
        """The start of the story that is being made. It decides who is awake and which browsers exist."""
        self.sale_cents: int | None = None
        """The price that the buyer in this story came for, if a sale brought them."""
        self.rhythm = Rhythm(start_time_of_day_s)
        self.browsers = Browsers(self.rng)
        self.regulars = Regulars(self.rng, per_day, lambda country: self.regular(self.customer(country)))
        self.phone_models = [self.new_id("dev") for _ in range(6)]
        """Fingerprints that every phone of one model shares."""

    def country(self) -> Country:
        return self.rhythm.country(self.rng, self.now_s)

    def person(self, country: Country | None = None) -> Person:
        """Someone with a device of their own, and the usual mix of addresses, networks and browsers."""
        person = super().person(country or self.country())
        person.email, person.ip = usual_email(self, person), usual_ip(self.rng, person)
        person.user_agent = self.browsers.user_agent(self.now_s)
        return person

    def customer(self, country: Country | None = None) -> Person:
        """An honest person. 4% have a phone whose fingerprint is that of its model."""
        person = self.person(country)
        if self.rng.random() < 0.04:
            person.device = self.rng.choices(self.phone_models, (8, 5, 4, 3, 2, 1))[0]
            person.user_agent = self.browsers.fill(IPHONE + " Version/{ios} Mobile/15E148 Safari/604.1", self.now_s)
        return person

    def regular(self, person: Person) -> Regular:
        has_two = self.rng.random() < 0.3
        other_device = (self.new_id("dev"), self.browsers.user_agent(self.now_s)) if has_two else None
        return Regular(person, self.basket_cents(), other_device)

    def basket_cents(self) -> int:
        """The median is 40 dollars, and 2% of baskets hold one item of under 5."""
        if self.rng.random() < 0.02:
            return self.rng.choice((99, 199, 299, 499))
        return round(self.rng.lognormvariate(8.25, 0.8)) + 199

    def signup(self, person: Person) -> Event:
        """Half of the forms have a phone number, and 60% have timings and a captcha score."""
        rng, event = self.rng, super().signup(person)
        if rng.random() < 0.5:
            event["phone"] = mobile_number(rng, person.country.code)
            if rng.random() < 0.6:
                event["phone_verified"] = rng.random() < 0.85
        if rng.random() < 0.5:
            event["email_verified"] = rng.random() < 0.75
        if rng.random() < 0.6:
            is_autofilled = rng.random() < 0.12
            event["form_fill_ms"] = round(
                rng.lognormvariate(8.4, 0.5) if is_autofilled else rng.lognormvariate(10.2, 0.7)
            )
            event["captcha_score"] = rng.choices((1.0, 0.9, 0.8, 0.7, 0.5, 0.3, 0.1), (8, 64, 9, 11, 4, 2.5, 1.5))[0]
        return event

    def order(self, person: Person, cents: int) -> Event:
        return super().order(person, cents) | {"card_fingerprint": person.card}

    def paid(self, person: Person, order: Event) -> Event:
        risk_score = self.rng.randint(65, 74) if self.rng.random() < 0.005 else self.rng.randint(0, 50)
        return _with_card_details(self.charge(person, order, "paid", risk_score), "pass")

    def declined(self, person: Person, order: Event, code: str | None = None) -> Event:
        """Without `code`, the issuer gives one of the everyday reasons."""
        code = code or self.rng.choices(list(_PERCENT_BY_DECLINE_CODE), list(_PERCENT_BY_DECLINE_CODE.values()))[0]
        event = self.charge(person, order, "declined", self.rng.randint(5, 55))
        charge = event["data"]["object"]
        charge["outcome"]["reason"] = code
        if code in _OWN_FAILURE_CODES:
            charge["failure_code"] = code
        return _with_card_details(event, "fail" if code == "incorrect_cvc" else "unavailable")


def as_guest(event: Event) -> Event:
    """Takes the account out of an order or a charge."""
    del sender_fields(event)["user_id"]
    return event


def sender_fields(event: Event) -> Event:
    """The part of an event that holds its account, IP address and device."""
    fields: Event = event["data"]["object"]["metadata"] if "data" in event else event
    return fields


def _with_card_details(event: Event, cvc_check: str) -> Event:
    card = event["data"]["object"]["payment_method_details"]["card"]
    number = crc32(card["fingerprint"].encode())
    card["brand"], card["funding"] = _BRANDS[number % len(_BRANDS)], _FUNDING[number % len(_FUNDING)]
    card["checks"] = {"cvc_check": cvc_check}
    return event
