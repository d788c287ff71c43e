"""What a reason code means, in a sentence."""

import re

from scoring.policy.compiled import Policy
from scoring.rules.registry import RULES

_DOCS_LINK = re.compile(r"\[([^]]+)\]\([^)]+\)")
_QUOTED_NAME = re.compile(r"`([^`]+)`")


def meaning_of(policy: Policy, code: str) -> str:
    """A built-in rule's description with the limits in force, or the condition of one of the operator's own."""
    rule = policy.document.rules.get(code)
    if rule and rule.when and not policy.has_built_in(code):
        return f"A rule of your own policy. It fires when {rule.when}"
    if code not in RULES:
        return "This rule is not in the policy in force."
    limits = rule.limits if rule else {}
    about = " ".join(_DOCS_LINK.sub(r"\1", RULES[code].about).split())
    about = _QUOTED_NAME.sub(lambda name: str(limits.get(name[1], name[1])), about)
    return f"{about} Your policy's condition for it: {rule.when}" if rule and rule.when else about
