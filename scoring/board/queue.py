"""The review queue: flagged and reviewed events by kind and state, in the order of their first decision."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Literal, NamedTuple, get_args

from schemas import Decision
from schemas.events import EventType
from scoring.board.reading import read_decisions
from scoring.board.script import board_key, call
from scoring.board.tally import History, is_flagged
from scoring.store.connection import Command, Store
from scoring.store.keys import Hasher
from scoring.store.script import Call

Kind = EventType
"""An event type, or for a referred signup `customer_referral` or `business_referral`."""
State = Literal["open", "legit", "fraud"]

KINDS: tuple[Kind, ...] = ("signup", "order", "payment", "customer_referral", "business_referral")
STATES: tuple[State, ...] = get_args(State)


class Page(NamedTuple):
    total: int
    decisions: list[Decision]


def kind_of(decision: Decision) -> Kind:
    if decision.referral:
        return "business_referral" if decision.referral.kind == "business" else "customer_referral"
    return decision.event_type


def state_of(decision: Decision) -> State | None:
    if decision.review:
        return decision.review.label
    return "open" if is_flagged(decision) and not (decision.payment and decision.payment.repeats) else None


class ReviewQueue:
    def __init__(self, store: Store, hasher: Hasher, retention_s: int, clock: Callable[[], float]) -> None:
        self._store, self._hasher, self._retention_s, self._clock = store, hasher, retention_s, clock

    def calls(self, revisions: Iterable[tuple[bytes, History]]) -> Iterator[Call]:
        """Move each event to where its last revision puts it, unless a higher revision got there first."""
        moves = defaultdict(list)
        for position, (ref, history) in enumerate(revisions):
            if any(map(state_of, history)):
                latest, state = history[-1], state_of(history[-1])
                standing = {
                    "revision": latest.revision,
                    "state": STATES.index(state) + 1 if state else 0,
                    "at": history[0].decided_at.timestamp() + position / 1e6,  # A batch shares one time.
                    "is_charge": bool(latest.payment and (latest.payment.stripe_type or "").startswith("charge.")),
                }
                moves[kind_of(latest)].append((self._item_key(ref, latest), ref, standing))
        for kind, rows in moves.items():
            items, refs, standings = zip(*rows, strict=True)
            queues = [_key(each, of_kind) for each in STATES for of_kind in (kind, None)]
            yield call("place", [*queues, *items], refs, standings, self._clock(), self._retention_s)

    async def page(
        self, state: State = "open", kind: Kind | None = None, offset: int = 0, limit: int = 50, newest: bool = True
    ) -> Page:
        key = _key(state, kind)
        # Expired entries lie at the old end. Ranks, unlike LIMIT, reach a deep page without walking to it.
        total, expired = await self._store.pipeline([self._live(key), ("ZCOUNT", key, "-inf", self._cutoff_s())])
        if offset >= total:
            return Page(total, [])
        first = offset if newest else offset + expired
        last = first + min(limit, total - offset) - 1
        refs = await self._store.command("ZREVRANGE" if newest else "ZRANGE", key, first, last)
        return Page(total, await read_decisions(self._store, [(ref, None) for ref in refs]))

    async def sizes(self, event_types: Iterable[str] = ()) -> dict[State, dict[Kind, int]]:
        """Of each of `KINDS`, and of those other `event_types` that have any item."""
        kinds = dict.fromkeys((*KINDS, *event_types))
        sizes = iter(await self._store.pipeline([self._live(_key(state, kind)) for state in STATES for kind in kinds]))
        return {state: {kind: n for kind in kinds if (n := next(sizes)) or kind in KINDS} for state in STATES}

    async def forget(self, decisions: Mapping[bytes, Decision]) -> None:
        kinds = {*map(kind_of, decisions.values()), None}
        commands: list[Command] = [("HDEL", self._item_key(ref, each), ref) for ref, each in decisions.items()]
        commands += [("ZREM", _key(state, kind), *decisions) for state in STATES for kind in kinds]
        await self._store.pipeline(commands)

    def _item_key(self, ref: bytes, decision: Decision) -> str:
        if payment := decision.payment:
            ref = self._hasher.digest(f"attempt|{payment.account}|{payment.livemode}|{payment.attempt_id}")
        return board_key(f"item:{ref.hex()}")

    def _live(self, key: str) -> Command:
        return "ZCOUNT", key, f"({self._cutoff_s()}", "+inf"

    def _cutoff_s(self) -> float:
        return self._clock() - self._retention_s


def _key(state: State, kind: Kind | None) -> str:
    return board_key(f"queue:{state}:{kind or 'all'}")
