"""All that a rule may know about an event."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from schemas.decisions import ModelScore, Signals, TriRisk
from schemas.events import Purchase, ScoredEvent
from schemas.parsing.address import Address
from scoring.entities.keys import EntityKeys
from scoring.features.cohorts import CohortLevel, Surge
from scoring.lookups.datasets.catalog import IpOrigin
from scoring.lookups.findings import Findings


@dataclass(slots=True)
class StoredState:
    """What the store holds about the event's entities. It is kept with a pending decision, so it names nobody else."""

    velocity: dict[str, int | float | None] = field(default_factory=dict)
    labelled: list[str] = field(default_factory=list)
    """The event's entities that have a fraud label."""
    allow_listed: list[str] = field(default_factory=list)
    block_listed: list[str] = field(default_factory=list)
    """The kinds of list entry that the event matches."""
    account_age_s: float | None = None
    shared_with_referrer: list[str] = field(default_factory=list)
    was_referred_before: bool = False
    numbered_siblings: int = 0
    """How many recent addresses make a numbered run with this one."""
    likeness: int = 0
    """How alike the nearest recent address from the same subnet or device is, in percent."""
    likeness_link: str | None = None
    """Which of the two it shares: `subnet` or `device`."""
    is_victim: bool = False
    """Whether the account had a settled history before each fraud that it is labelled for."""
    is_established: bool = False
    """Whether the account has a settled history of purchases. Only worked out for a buyer who passed 3-D Secure."""
    is_returning: bool = False
    """Whether the account bought, or for a login used this device, over a day ago. Only worked out in a surge."""
    cohorts: Mapping[str, CohortLevel] = field(default_factory=dict)
    """By their name in the policy, the event's cohorts that have had three people or more in the last day."""
    surge: Surge | None = None
    new_place_age_s: float | None = None
    """For an order: how long the account has known its device or its country, if it was used elsewhere before."""
    card_tested_s: float | None = None
    """How long ago a card tester used the card."""
    model_warm_at_s: int | None = None
    """For an event that came before the model's tables had filled: when they will have."""


@dataclass(slots=True)
class Facts:
    event: ScoredEvent
    event_type: str
    selectors: tuple[str, ...]
    """The event's own, but a signup whose referrer is a placeholder is no `referral`."""
    entities: EntityKeys
    address: Address | None
    origin: IpOrigin | None
    disposable_domain: str | None
    placeholders: EntityKeys
    """The keys that name nobody, which `entities` therefore lacks."""
    warnings: tuple[str, ...]
    """The event's own, and those about values that are not counted."""
    normalized_phone: str | None = None
    """In E.164, even if it is a placeholder."""
    amount_usd: float | None = None
    state: StoredState = field(default_factory=StoredState)
    findings: Findings = field(default_factory=Findings)

    # These follow from the rest and the policy, and are set before any rule runs.
    signals: Signals = field(init=False)
    tri_risk: TriRisk | None = field(init=False)
    in_high_risk_country: bool = field(init=False)

    # These are set once the rules that do not read the model have run.
    rule_strengths: Mapping[str, float] = field(default_factory=dict)
    """Each of those rules: the strength of its hit, or 0."""
    model: ModelScore | None = None
    model_cut_offs: tuple[float, float | None] = (1, None)
    """The probabilities that challenge and that block."""

    @property
    def has_common_fingerprint(self) -> bool:
        """Whether many people always come with this device's fingerprint, so that it ties nobody together."""
        level = self.state.cohorts.get("device")
        return level is not None and level.is_always_busy

    @property
    def billing_country(self) -> str | None:
        return self.event.billing_country if isinstance(self.event, Purchase) else None

    @property
    def stated_ip_country(self) -> str | None:
        """The country of the IP address, where the sender gave it."""
        return self.event.ip_country if isinstance(self.event, Purchase) else None
