"""What every page says when the history is behind or away."""

from streams.dashboard.wording import capital, duration
from streams.history.status import Status

_NOTICEABLE_S = 5


def history_notice(status: Status) -> str | None:
    """None while the history is up to date."""
    sentences = []
    if status.problem:
        sentences.append(capital(status.problem).rstrip(".") + ".")
    if status.is_importing:
        sentences.append("Earlier decisions are still being copied into the history.")
    if status.behind_s is None:
        if not sentences:
            sentences.append("The history has not caught up yet.")
    elif status.behind_s >= _NOTICEABLE_S:
        waiting = f", with {status.behind_records:,} records to read" if status.behind_records else ""
        sentences.append(f"The history is {duration(status.behind_s)} behind{waiting}.")
    return " ".join([*sentences, "Tables and figures may lack decisions. Scoring goes on."]) if sentences else None
