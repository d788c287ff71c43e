"""Running one condition on one event."""

from scoring import metrics
from scoring.features.facts import Facts
from scoring.policy.conditions import Condition, Variables
from scoring.policy.failures import ACTIVE_LOG


def holds(code: str, condition: Condition, loaded: Variables | None, facts: Facts) -> bool:
    """False too if the condition meets an unknown value or fails, which is counted and logged under `code`."""
    assert loaded
    result, failure = False, None
    try:
        result = loaded.run(condition)
    except KeyError:
        metrics.RULE_FAILURES.labels(code, "unknown_value").inc()
    except Exception as error:
        metrics.RULE_FAILURES.labels(code, "error").inc()
        failure = error
    if log := ACTIVE_LOG.get():
        log.examine(code, condition, facts, loaded, failure)
    return result
