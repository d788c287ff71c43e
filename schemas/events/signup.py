from typing import Annotated, Literal

from schemas.events.base import Country, Id, Ip, ScoredEvent, Scores, Text
from schemas.parsing import readers
from schemas.parsing.lenient import LenientModel, ReadBy

ReferralKind = Literal["customer", "business"]


class Referral(LenientModel):
    referrer_id: Id
    """The `user_id` of the account that referred this one."""
    kind: Annotated[ReferralKind, ReadBy(readers.read_choice("customer", "business"))] = "customer"
    referrer_ip: Ip = None
    """The referrer's last known IP address."""
    credit: Annotated[int | float | None, ReadBy(readers.read_number)] = None
    """What the referral earns, in any unit."""


class Signup(ScoredEvent):
    """A new account."""

    event_type = "signup"

    type: Literal["signup"] = "signup"
    email: Annotated[str, ReadBy(readers.read_any_email)]
    phone: Text = None
    country: Country = None
    referral: Annotated[Referral | None, ReadBy(Referral)] = None
    scores: Annotated[Scores | None, ReadBy(Scores)] = None

    @property
    def selectors(self) -> tuple[str, ...]:
        return ("signup", "referral") if self.referral else ("signup",)
