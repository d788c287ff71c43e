"""What `fraud.decisions` carries."""

from datetime import datetime
from functools import partial
from operator import is_
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from schemas.events import EventType, Label, ReferralKind
from schemas.stripe import CardChecks, Radar

Level = Literal["LOW", "MEDIUM", "HIGH"]
Action = Literal["ALLOW", "CHALLENGE", "BLOCK"]
RiskLevel = Literal["not_assessed", "normal", "elevated", "highest"]
EnrichmentStatus = Literal["COMPLETE", "PENDING", "DISABLED"]


class Output(BaseModel):
    """Later releases may add fields, so readers ignore those they do not know."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


def only_when_present() -> Any:
    return Field(default=None, exclude_if=partial(is_, None))


class RiskSummary(Output):
    score: int = Field(ge=0, le=100)
    level: Level
    action: Action


class Reason(Output):
    code: str
    points: int
    """The rule's own points, before its group's cap and the total's."""
    message: str
    meta: dict[str, Any] = Field(default_factory=dict)


class Signals(Output):
    """What was found out about the event. Null always means unknown. Plugins may add more."""

    model_config = ConfigDict(extra="allow")

    is_disposable: bool | None = None
    is_alias: bool | None = None
    is_mail_provider: bool | None = None
    is_privacy_relay: bool | None = None
    suggested_email: str | None = None
    """What was probably meant, where the domain looks mistyped. Ask the customer: never swap it in unasked."""
    mx_found: bool | None = None
    entropy_score: float | None = None
    is_machine_made: bool | None = None
    velocity_breach: bool | None = None
    is_vpn: bool | None = None
    is_proxy: bool | None = None
    is_tor: bool | None = None
    is_datacenter: bool | None = None
    ip_provider: str | None = None
    """Who runs the address, where it is a cloud's, a VPN's or a relay's."""
    ip_country: str | None = None
    ip_country_code: str | None = None
    domain_age_days: int | None = None
    is_new_domain: bool | None = None
    pattern_detected: Literal["SEQUENTIAL", "NUMBER_SUFFIX", "SIMILAR_TO_RECENT"] | None = None
    is_sequential: bool | None = None
    has_number_suffix: bool | None = None
    is_similar_to_recent: bool | None = None
    smtp_deliverable: bool | None = None
    smtp_valid: bool | None = None
    catch_all_domain: bool | None = None
    is_sms_gateway: bool | None = None
    """Mail to the address becomes a text message."""
    is_institution: bool | None = None
    """The domain is one that only a university, a school or a government can register."""
    browser: str | None = None
    """The user agent in a few words, such as `Chrome 141 on Windows`."""
    client_kind: str | None = None
    """`browser`, `app`, `script`, `headless` or `other`."""
    phone_valid: bool | None = None
    """The number is in a range that its country has given out. It may still be unused."""
    phone_line_type: str | None = None
    """Such as `mobile`, `fixed_line`, `fixed_line_or_mobile`, `voip`, `toll_free` or `premium_rate`."""

    @property
    def is_masked(self) -> bool:
        """Whether the IP address is known to be a datacenter's, a VPN's or a proxy's."""
        return bool(self.is_datacenter or self.is_vpn or self.is_proxy)


class Enrichment(Output):
    status: EnrichmentStatus
    """`PENDING`: a revision will follow. `DISABLED`: look-ups are off, or late ones are not followed up."""
    job_id: str | None = None


class Assessment(Output):
    risk_level: RiskLevel
    source: Literal["internal", "stripe_radar"]
    should_block: bool
    should_review: bool
    stripe_risk_score: int | None = None


class Payment(Output):
    attempt_id: str
    """Shared by the Stripe events of one attempt."""
    charge_id: str | None = None
    payment_intent: str | None = None
    customer: str | None = only_when_present()
    """Stripe's id of the buyer."""
    checkout_session: str | None = only_when_present()
    """The Checkout session that named the payment's account or order."""
    livemode: bool = True
    account: str | None = None
    """The Stripe Connect account."""
    stripe_type: str | None = None
    failed: bool = False
    failure_code: str | None = None
    card_fingerprint: str | None = None
    card_country: str | None = None
    radar: Radar | None = None
    checks: CardChecks | None = None
    repeats: str | None = None
    """The id of the charge's event, when this is an intent that repeats its verdict."""


class ReferralVerdict(Output):
    referrer_id: str
    kind: ReferralKind
    referrer_ip: str | None = only_when_present()
    """As the signup gave it. It is removed with the event's own address, and when the referrer is forgotten."""
    credit: int | float | None = None
    is_suspicious: bool
    status: Literal["credited", "pending", "rejected"]
    rejection_reason: str | None = only_when_present()
    """`already_referred`, where the status is `rejected` whatever a review says."""


class TriRisk(Output):
    avg_score: int
    category: Level
    email: int | None = None
    ip: int | None = None
    phone: int | None = None
    details: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """What else IPQualityScore said, under `email`, `ip` and `phone`."""


class Review(Output):
    label: Label
    reviewer: str | None = None
    note: str | None = None
    at: datetime
    entities: list[str] | None = only_when_present()
    """The entities that a verdict of fraud labels, where the feedback named them."""
    batch_id: str | None = only_when_present()
    """The batch of verdicts that it belongs to, by which it can be undone."""


class Withdrawal(Output):
    batch_id: str
    """The batch of verdicts that was undone."""
    reviewer: str | None = None
    """Who undid it."""
    at: datetime


class Overruled(Output):
    action: Action
    should_review: bool | None = only_when_present()


class Factor(Output):
    feature: str
    """In words, such as `orders by this card in the last hour`."""
    value: int | float | str | None
    """Null where the event lacks it."""
    contribution: float
    """To the log-odds of fraud, against an average event. Above 0, it raised the probability."""


class ModelScore(Output):
    version: str
    probability: float = Field(ge=0, le=1)
    """That the event is fraud."""
    factors: list[Factor]
    """The few features that moved it most, largest first."""
    warm_at: datetime | None = only_when_present()
    """While the model's tables are filling: when they will be full. Until then, rules that read it are in shadow."""


class Decision(Output):
    """One revision of the verdict on one event. Drop repeats by `decision_id`; the highest `revision` stands."""

    schema_version: Literal[1] = 1
    decision_id: str
    revision: int = Field(ge=1)
    event_id: str
    event_type: EventType
    occurred_at: datetime
    decided_at: datetime
    user_id: str | None = None
    order_id: str | None = None
    email: str | None = None
    normalized_email: str | None = None
    ip_address: str | None = None
    device_fingerprint: str | None = None
    user_agent: str | None = None
    metadata: dict[str, Any] | None = None
    risk_summary: RiskSummary
    reasons: list[Reason]
    signals: Signals
    velocity: dict[str, int | float | None]
    """Each table that applies to the event. Null where the event lacks the table's key."""
    enrichment: Enrichment
    shadow: list[Reason]
    """Rules in shadow mode that fired. They add nothing to the score."""
    warnings: list[str]
    policy_version: str
    capped: dict[str, int] | None = only_when_present()
    """Groups whose rules together earned more than their cap, with that cap.

    `challenge_only` gives the score at which rules that may not block were stopped.
    """
    phone: str | None = only_when_present()
    normalized_phone: str | None = only_when_present()
    """In E.164, such as `+12025550143`. Absent where `phone` cannot be read as a number."""
    card_fingerprint: str | None = only_when_present()
    attributes: dict[str, Any] | None = only_when_present()
    """The event's other fields, such as a login's `success` or an order's `card_brand`."""
    amount: int | None = only_when_present()
    currency: str | None = only_when_present()
    amount_usd: float | None = only_when_present()
    """In dollars, where the policy reads it or has `usd_rates`."""
    billing_country: str | None = only_when_present()
    ip_country: str | None = only_when_present()
    """As the order gave it. `signals.ip_country_code` is the country that counted."""
    assessment: Assessment | None = only_when_present()
    payment: Payment | None = only_when_present()
    referral: ReferralVerdict | None = only_when_present()
    tri_risk: TriRisk | None = only_when_present()
    review: Review | None = only_when_present()
    withdrawal: Withdrawal | None = only_when_present()
    """Only on the revision that undoes a batch's verdict. `review` is then the earlier one again, or absent."""
    overruled: Overruled | None = only_when_present()
    """What the engine itself says, where a batch's verdict has taken its place. Undoing the batch brings it back."""
    model: ModelScore | None = only_when_present()
    """Where the policy has a model for the event's type."""

    @property
    def is_failed_login(self) -> bool:
        """Anybody can name any account in a login that fails, so it says nothing of the account's owner."""
        return self.event_type == "login" and (self.attributes or {}).get("success") is False

    def event_fields(self) -> dict[str, Any]:
        """The fields of its event by name, as far as the decision echoes them, among other values of its own."""
        fields = dict(self)
        if self.payment:
            fields |= {name: value for name, value in self.payment if value is not None}
            fields["stripe_account"] = self.payment.account
        return fields | (self.attributes or {})


class EnrichmentJob(Output):
    """What `fraud.enrichment` carries: a decision that waits for slow look-ups."""

    schema_version: Literal[1] = 1
    job_id: str
    event_id: str
    event_type: EventType
