"""What `fraud.alerts` and webhooks carry."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from schemas.decisions import Decision, Output

DecisionAlertKind = Literal[
    "high_risk_signup",
    "high_risk_order",
    "high_risk_payment",
    "review_required",
    "suspicious_referral",
    "confirmed_fraud",
    "fraud_cleared",
]


class BaseAlert(Output):
    schema_version: Literal[1] = 1
    alert_id: str
    """The same for one cause, however often it is replayed or revised."""
    timestamp: datetime


class DecisionAlert(BaseAlert):
    event: DecisionAlertKind
    data: Decision


class AttackWave(Output):
    """Many flagged decisions on one key within one window."""

    dimension: Literal["ip", "subnet", "device", "email", "referrals"]
    key: str
    count: int
    window_start: datetime
    window_end: datetime
    top_reasons: dict[str, int]
    accounts: list[str]
    """Accounts seen on the key, including those that were allowed before a limit tripped."""


class AttackWaveAlert(BaseAlert):
    event: Literal["attack_wave"] = "attack_wave"
    data: AttackWave


class OpenReview(Output):
    event_id: str
    event_type: str
    kind: str
    score: int
    decided_at: datetime


class DailyDigest(Output):
    open_reviews: int
    by_kind: dict[str, int]
    oldest: list[OpenReview]


class DailyDigestAlert(BaseAlert):
    event: Literal["daily_digest"] = "daily_digest"
    data: DailyDigest


Alert = Annotated[DecisionAlert | AttackWaveAlert | DailyDigestAlert, Field(discriminator="event")]
