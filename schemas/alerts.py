"""What `fraud.alerts` and webhooks carry."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from schemas.decisions import Decision, Output
from schemas.parsing.readers import TYPE_NAME

HIGH_RISK = "high_risk_"
"""With an event type after it, the kind of alert that a HIGH decision raises."""
OTHER_DECISION_KINDS = ("review_required", "suspicious_referral", "confirmed_fraud", "fraud_cleared")
DecisionAlertKind = Annotated[
    str, Field(pattern=f"^({HIGH_RISK}{TYPE_NAME.pattern}|{'|'.join(OTHER_DECISION_KINDS)})$")
]
WaveDimension = Literal["ip", "subnet", "device", "email", "referrals"]


class BaseAlert(Output):
    schema_version: Literal[1] = 1
    alert_id: str
    """The same for one cause, however often it is replayed or revised."""
    timestamp: datetime


class DecisionAlert(BaseAlert):
    event: DecisionAlertKind
    data: Decision


class LetIn(Output):
    event_id: str
    event_type: str
    occurred_at: datetime
    account: str | None = None


class WaveCohort(Output):
    """The cohort that surges."""

    name: str
    """As the policy declares it."""
    traits: dict[str, str]
    """What its events share, such as `{"browser": "Chrome 96 on Windows"}`."""
    count: int
    """People in the cohort within `window_s`, when the surge was noticed."""
    expected: float
    window_s: int
    let_in: list[LetIn]
    """The cohort's events that were allowed before that, newest first. Some may be honest."""


class AttackWave(Output):
    """Many flagged decisions on one key within one window, or a surge of a cohort."""

    dimension: WaveDimension
    key: str
    """The address or /64, subnet, device or canonical inbox. For `referrals` it is `all`.

    For a surge it is `cohort:` and the cohort's name, and `dimension` is only the nearest one.
    """
    count: int
    """Flagged events in the window when the wave was raised. The attack may go on."""
    window_start: datetime
    window_end: datetime
    top_reasons: dict[str, int]
    accounts: list[str]
    """Accounts seen on the key, including those that were allowed before a limit tripped."""
    livemode: bool = True
    """False for a wave in Stripe's test mode."""
    stripe_account: str | None = None
    """The Stripe Connect account, which has counts of its own."""
    cohort: WaveCohort | None = None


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


Alert = Annotated[DecisionAlert | AttackWaveAlert | DailyDigestAlert, Field(union_mode="left_to_right")]
