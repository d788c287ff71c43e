"""All that a plugin may use. The built-in rules, look-ups and signals are declared with the same."""

from scoring.features.facts import Facts
from scoring.features.signals.registry import RuleLimits, signals
from scoring.lookups import built_in as _built_in  # noqa: F401 - First, so that a name clash is the plugin's.
from scoring.lookups.errors import Refused, ServiceFailed, Unanswered
from scoring.lookups.findings import Answer, Findings, Subject
from scoring.lookups.provider import LookupProvider, lookup
from scoring.lookups.service import Service
from scoring.lookups.settings import LookupSettings
from scoring.lookups.tools import LookupTools
from scoring.rules.registry import Hit, Limits, limit_rule, over, rule

__all__ = [
    "Answer",
    "Facts",
    "Findings",
    "Hit",
    "Limits",
    "LookupProvider",
    "LookupSettings",
    "LookupTools",
    "Refused",
    "RuleLimits",
    "Service",
    "ServiceFailed",
    "Subject",
    "Unanswered",
    "limit_rule",
    "lookup",
    "over",
    "rule",
    "signals",
]
