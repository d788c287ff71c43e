from typing import Annotated, Literal

from schemas.events.base import Country, FormEvent, Id, Ip, Scores
from schemas.parsing import readers
from schemas.parsing.lenient import AlsoCalled, LenientModel, ReadBy

ReferralKind = Literal["customer", "business"]


class Referral(LenientModel):
    referrer_id: Annotated[Id, AlsoCalled("referrer_id referred_by referrer_user_id")]
    """The `user_id` of the account that referred this one."""
    kind: Annotated[ReferralKind, ReadBy(readers.read_choice("customer", "business")), AlsoCalled("referral_type")] = (
        "customer"
    )
    referrer_ip: Annotated[Ip, AlsoCalled("referrer_ip")] = None
    """The referrer's last known IP address."""
    credit: Annotated[int | float | None, ReadBy(readers.read_number)] = None
    """What the referral earns, in any unit."""


class Signup(FormEvent):
    """A new account."""

    topic_role = "signups"
    other_type_names = ("registration", "register")
    selected_by = ("signup", "referral")
    needs_one_of = ("email", "phone")

    type: Literal["signup"] = "signup"
    email: Annotated[str | None, ReadBy(readers.read_any_email)] = None
    """As the customer typed it."""
    country: Annotated[Country, AlsoCalled("country_code")] = None
    """Where the customer says that they live."""
    referral: Annotated[Referral | None, ReadBy(Referral)] = None
    """`{referrer_id, kind, referrer_ip, credit}`. `kind` is `customer` (default) or `business`."""
    scores: Annotated[Scores | None, ReadBy(Scores)] = None
    """`{email, ip, phone}`: IPQualityScore scores that you already have."""

    @property
    def selectors(self) -> tuple[str, ...]:
        return ("signup", "referral") if self.referral else ("signup",)

    @property
    def home_country(self) -> str | None:
        return self.country
