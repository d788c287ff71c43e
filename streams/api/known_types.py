"""Query parameters that name an event type. Which are valid depends on the policy in force."""

from collections.abc import Collection

from schemas import EventRejected
from scoring import Engine


async def require_type(engine: Engine, parameter: str, given: str | None, others: Collection[str] = ()) -> None:
    """Raises `EventRejected` unless the query parameter's value is None, an event type or one of `others`."""
    if given is not None:
        await engine.refresh()
        if given not in (valid := dict.fromkeys((*others, *engine.policy.event_types))):
            raise EventRejected("invalid_field", f"query.{parameter}: Input should be one of {', '.join(valid)}")
