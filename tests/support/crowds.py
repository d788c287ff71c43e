"""Many unrelated people, as the background that a cohort is compared with."""

from random import Random

from tests.support.events import DAY, START, charge, with_fields

_FIRST = "anna ben clara david eva frank gina henry ida james kate leo mona nils oscar paula ruth simon tina victor"
_LAST = (
    "adler brandt castro dunn ellis ferrari grant holm ivanov jensen klein lopez moreno novak olsen perry reed stein"
)
_SHAPES = ("{0}.{1}", "{0}.{1}", "{0}{1}", "{0}_{1}", "{1}{0}", "{0}.{2}.{1}", "{0}-{1}")
_PROVIDERS = ["gmail.com"] * 5 + ["outlook.com", "yahoo.com", "icloud.com", "hotmail.com", "aol.com"]


def chrome(version):
    engine = "AppleWebKit/537.36 (KHTML, like Gecko)"
    return f"Mozilla/5.0 (Windows NT 10.0; Win64; x64) {engine} Chrome/{version}.0.0.0 Safari/537.36"


def stranger(name):
    """The fields of a person who shares nothing that matters with any other."""
    rng = Random(name)
    last = rng.choice(_LAST.split()) + rng.choice(("", *_LAST.split()))
    local = rng.choice(_SHAPES).format(rng.choice(_FIRST.split()), last, rng.choice("abcdejklm"))
    return {
        "user_id": f"user-{name}",
        "email": f"{local}@{rng.choice(_PROVIDERS)}",
        "ip_address": f"73.{rng.randrange(256)}.{rng.randrange(256)}.{rng.randrange(1, 255)}",
        "device_fingerprint": f"device-{name}",
        "user_agent": chrome(rng.choice((140, 141, 141, 141))),
    }


def crowd(name, count, start, length, differs=lambda n: {}, **fields):
    """Events that are evenly spread over `length` seconds, with ids that start with `name`. Signups by default."""
    identities = ({"event_id": f"{name}{n}", "occurred_at": START + start + n * length // count} for n in range(count))
    return [
        {"type": "signup", **identity, **stranger(identity["event_id"]), **fields, **differs(n)}
        for n, identity in enumerate(identities)
    ]


def background(days_after=1, differs=lambda n: {}, **fields):
    """240 events a day, from three days before START."""
    return crowd("usual", 240 * (3 + days_after), -3 * DAY, (3 + days_after) * DAY, differs, **fields)


def guest_charge(n, at, failed=False, card=None, metadata=None, outcome=None, **fields):
    return with_fields(charge(n, at, failed, card or f"card-{n}", metadata or {}, outcome), **fields)


async def score_in_order(scorer, *groups):
    """Score the groups together by time. Returns each group's decisions."""
    events = sorted((each for group in groups for each in group), key=lambda e: e.get("occurred_at") or e["created"])
    decisions = {decision.event_id: decision for decision in await scorer.all(*events)}
    return [[decisions[event.get("event_id") or event["id"]] for event in group] for group in groups]


def actions(decisions):
    """A letter for each: `.` if it was allowed, `c` if challenged and `B` if blocked."""
    return "".join({"ALLOW": ".", "CHALLENGE": "c", "BLOCK": "B"}[each.risk_summary.action] for each in decisions)


def stopped(decisions):
    return len(decisions) - actions(decisions).count(".")


def reason(decision, code):
    (found,) = [each for each in decision.reasons if each.code == code]
    return found
