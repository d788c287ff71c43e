"""Our messages as lines for a terminal. Users' text stays text: it is neither markup nor an escape sequence."""

from pydantic import TypeAdapter, ValidationError
from rich.text import Text

from schemas import Alert, AttackWaveAlert, DeadLetter, Decision, DecisionAlert

_Message = Decision | Alert | DeadLetter
_MESSAGES: TypeAdapter[_Message] = TypeAdapter(_Message)
_COLOURS = {"ALLOW": "green", "CHALLENGE": "yellow", "BLOCK": "bold red"}


def readable(value: bytes | None) -> Text:
    """A decision, alert or dead letter in brief, and any other record as it is."""
    try:
        message = _MESSAGES.validate_json(value or b"")
    except ValidationError:
        return Text("(no value)" if value is None else printable(value.decode(errors="backslashreplace"), 2_000))
    if isinstance(message, Decision):
        return decision_lines(message)
    if isinstance(message, DeadLetter):
        return dead_letter_line(message)
    if isinstance(message, DecisionAlert):
        return Text.assemble((message.event, "bold magenta"), " ", decision_lines(message.data))
    if isinstance(message, AttackWaveAlert):
        wave = message.data
        about = f"{wave.count} flagged on {wave.dimension} {wave.key}: {', '.join(wave.top_reasons)}"
    else:
        about = f"{message.data.open_reviews} open reviews"
    return Text.assemble((message.event, "bold magenta"), " ", printable(about, 300))


def decision_lines(decision: Decision) -> Text:
    summary = decision.risk_summary
    who = (decision.email or decision.phone or decision.user_id, decision.ip_address)
    notes = [
        f"revision {decision.revision}" if decision.revision > 1 else "",
        "look-ups pending" if decision.enrichment.status == "PENDING" else "",
        f"reviewed as {decision.review.label}" if decision.review else "",
    ]
    lines = Text.assemble(
        (f"{decision.decided_at.astimezone():%H:%M:%S} ", "dim"),
        (f"{summary.action:<9} {summary.score:>3}", _COLOURS[summary.action]),
        f" {decision.event_type:<7} ",
        " ".join(printable(part) for part in who if part),
        (f" {', '.join(filter(None, [printable(decision.event_id), *notes]))}", "dim"),
    )
    for reason in decision.reasons:
        lines.append(f"\n{reason.points:>+22} {printable(reason.code)}", "cyan")
        lines.append(f" {printable(reason.message, 200)}")
    for warning in decision.warnings:
        lines.append(f"\n{'warning':>22} {printable(warning, 200)}", "yellow")
    return lines


def dead_letter_line(letter: DeadLetter) -> Text:
    return Text.assemble(
        printable(f"{letter.origin} ", 300),
        (printable(letter.error.code), "red"),
        f" {printable(letter.error.message, 300)}",
        (" (truncated)" if letter.truncated else "", "dim"),
    )


def printable(text: str, limit: int = 80) -> str:
    """One line, with control and direction characters spelled out."""
    shown = "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text[:limit])
    return f"{shown}..." if len(text) > limit else shown
