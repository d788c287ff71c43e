"""Where two replays of one history differ."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import chain, islice, zip_longest

from schemas.decisions import Action
from schemas.events import Label
from streams.offline.backtest.history import Identity
from streams.offline.backtest.replay import DecisionSummary, Replay
from streams.offline.trial.job import ChangedDecision, RuleHits, Transition, TrialResult

MOST_EXAMPLES = 50


def compare(
    in_force: Replay, draft: Replay, labels: Mapping[Identity, Label], actions: Mapping[str, Mapping[str, Action]]
) -> TrialResult:
    """`actions` are the real ones, of every event that the trial was given."""
    before, after = _by_identity(in_force), _by_identity(draft)
    both = [identity for identity in before if identity in after]
    changed: dict[tuple[Action, Action], list[Identity]] = defaultdict(list)
    rescored = unlike_history = 0
    for identity in both:
        old, new = before[identity], after[identity]
        if old.action != new.action:
            changed[old.action, new.action].append(identity)
        elif old.score != new.score:
            rescored += 1
        event_type, event_id = identity
        unlike_history += actions.get(event_type, {}).get(event_id, old.action) != old.action
    transitions = []
    for (old_action, new_action), identities in sorted(changed.items(), key=lambda item: -len(item[1])):
        verdicts = Counter(labels.get(identity) for identity in identities)
        transitions.append(
            Transition(
                before=old_action,
                after=new_action,
                events=len(identities),
                fraud=verdicts["fraud"],
                legit=verdicts["legit"],
            )
        )
    # The latest of each transition in turn, so that a rare one is not crowded out.
    in_turn = filter(None, chain.from_iterable(zip_longest(*map(reversed, changed.values()))))
    examples = [_example(each, before[each], after[each], labels.get(each)) for each in islice(in_turn, MOST_EXAMPLES)]
    return TrialResult(
        version_in_force=in_force.policy_version,
        events=len(both),
        left_out=max(0, sum(map(len, actions.values())) - len(both)),
        unlike_history=unlike_history,
        rescored=rescored,
        transitions=transitions,
        rules=_rule_hits(in_force, draft),
        examples=sorted(examples, key=lambda example: (example.action_before, example.action_after)),
        rule_failures=draft.rule_failures,
    )


def _by_identity(replay: Replay) -> dict[Identity, DecisionSummary]:
    return {step.identity: summary for step, summary in replay.decided if step.identity}


def _example(identity: Identity, old: DecisionSummary, new: DecisionSummary, label: Label | None) -> ChangedDecision:
    points = Counter(dict(new.reasons))
    points.subtract(dict(old.reasons))
    event_type, event_id = identity
    return ChangedDecision(
        event_type=event_type,
        event_id=event_id,
        action_before=old.action,
        action_after=new.action,
        score_before=old.score,
        score_after=new.score,
        points={code: difference for code, difference in points.items() if difference},
        label=label,
    )


def _rule_hits(in_force: Replay, draft: Replay) -> list[RuleHits]:
    before, after = _hits(in_force), _hits(draft)
    rules = (
        RuleHits(
            code=code,
            mode_before=in_force.modes.get(code),
            mode_after=draft.modes.get(code),
            before=before[code],
            after=after[code],
        )
        for code in dict.fromkeys((*draft.modes, *in_force.modes))
    )
    differing = [rule for rule in rules if (rule.before, rule.mode_before) != (rule.after, rule.mode_after)]
    return sorted(differing, key=lambda rule: -abs(rule.after - rule.before))


def _hits(replay: Replay) -> Counter[str]:
    hits: Counter[str] = Counter()
    for _, summary in replay.decided:
        hits.update({*dict(summary.reasons), *summary.shadow})
    return hits
