"""Alerts in words for Slack. What users typed can neither ping, link nor start a line of its own."""

import html
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json

from schemas import Decision
from schemas.alerts import Alert, AttackWave, DailyDigest

_ALERT: TypeAdapter[Alert] = TypeAdapter(Alert)
_MOST_IN_FULL, _MOST_NAMED = 5, 5
_LONGEST_VALUE = 80
_FIRST_IN_A_FLOOD = ("attack_wave", "daily_digest")


def message(alerts: Sequence[bytes]) -> str:
    """A line for each of a few alerts. For more, their numbers by kind, then the first few, waves before all."""
    if len(alerts) <= _MOST_IN_FULL:
        return "\n".join(map(_line, alerts))
    kinds = [from_json(alert)["event"] for alert in alerts]
    ranked = sorted(zip(kinds, alerts, strict=True), key=lambda pair: pair[0] not in _FIRST_IN_A_FLOOD)
    lines = [_line(alert) for _, alert in ranked[:_MOST_IN_FULL]]
    head = f"{len(alerts)} alerts: {_counts(dict(Counter(kinds).most_common()))}"
    return "\n".join([head, *lines, f"… and {len(alerts) - len(lines)} more"])


def _line(raw: bytes) -> str:
    try:
        alert = _ALERT.validate_json(raw)
    except ValidationError:
        envelope = from_json(raw)
        return f"{_text(envelope['event'])}: alert {_text(envelope['alert_id'])}"
    title = alert.event.replace("_", " ").capitalize()
    if isinstance(alert.data, AttackWave):
        return f"{title}: {_wave(alert.data)}"
    if isinstance(alert.data, DailyDigest):
        return f"{title}: {_digest(alert.data)}"
    return f"{title}: {_decision(alert.data)}"


def _decision(decision: Decision) -> str:
    summary, payment = decision.risk_summary, decision.payment
    who = _few(name for name in (decision.user_id, decision.email or decision.phone, decision.ip_address) if name)
    parts = (
        f"{decision.event_type} {_text(decision.event_id)}{_mode(payment is None or payment.livemode)}",
        f"{summary.action}, score {summary.score}",
        who,
        _few(reason.code for reason in decision.reasons),
    )
    return " · ".join(filter(None, parts))


def _wave(wave: AttackWave) -> str:
    what = f"flagged events on {wave.dimension} {_text(wave.key)}"
    if cohort := wave.cohort:
        traits = _text(", ".join(cohort.traits.values()))
        what = f"flagged in a surge of {_text(cohort.name)} {traits}, and {len(cohort.let_in)} let in before"
    parts = (
        f"{wave.count} {'suspicious referrals' if wave.dimension == 'referrals' else what}{_mode(wave.livemode)}",
        f"since {wave.window_start:%Y-%m-%d %H:%M} UTC",
        _text(wave.stripe_account or ""),
        _counts(wave.top_reasons),
        f"accounts {_few(wave.accounts)}" if wave.accounts else "",
    )
    return " · ".join(filter(None, parts))


def _digest(digest: DailyDigest) -> str:
    oldest = _few(f"{review.event_type} {review.event_id}" for review in digest.oldest)
    return f"{digest.open_reviews} open reviews · {_counts(digest.by_kind)} · oldest: {oldest}"


def _mode(livemode: bool) -> str:
    return "" if livemode else " (test mode)"


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {_text(name)}" for name, count in counts.items())


def _few(values: Iterable[str]) -> str:
    values = list(values)
    more = f" and {len(values) - _MOST_NAMED} more" if len(values) > _MOST_NAMED else ""
    return ", ".join(map(_text, values[:_MOST_NAMED])) + more


def _text(value: str) -> str:
    short = value if len(value) <= _LONGEST_VALUE else value[: _LONGEST_VALUE - 1] + "…"
    printable = "".join(character if character.isprintable() else " " for character in short)
    return html.escape(printable.replace("://", "[:]//"), quote=False)
