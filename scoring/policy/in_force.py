"""The policy in force: the defaults, then the policy file, then the pushed policy, then the environment."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from pydantic import BaseModel

from schemas import FraudstreamError
from scoring import metrics
from scoring.errors import PolicyChanged, PolicyInvalid
from scoring.policy.compiled import Policy
from scoring.policy.defaults import default_layer
from scoring.policy.document import TableSpec
from scoring.policy.layers import Layer
from scoring.policy.settings import PolicySettings
from scoring.store.changes import ChangeLog, PolicyChange
from scoring.store.connection import Store
from scoring.store.script import Script

HEAD_KEY = b"fs:{config}policy"
_HISTORY_KEY = b"fs:{config}policies"
_PUSH = Script("""
if redis.call('LINDEX', KEYS[2], -1) ~= ARGV[1] then
  if ARGV[2] ~= '' and redis.call('LLEN', KEYS[2]) ~= tonumber(ARGV[2]) then return 0 end
  redis.call('RPUSH', KEYS[2], ARGV[1])
end
redis.call('SET', KEYS[1], redis.sha1hex(ARGV[1]))
return redis.call('LLEN', KEYS[2])
""")
_PUSH_IF_NONE = Script("""
if redis.call('EXISTS', KEYS[2]) == 0 then redis.call('RPUSH', KEYS[2], ARGV[1]) end
redis.call('SET', KEYS[1], redis.sha1hex(ARGV[1]), 'NX')
""")

log = logging.getLogger(__name__)


class Push(BaseModel):
    """One entry in the history of pushed policies. Pushes are numbered from 1, and the last is in force."""

    text: str
    version: str
    """The `policy_version` that it gave, with the pusher's own file and environment."""
    at: datetime
    by: str | None = None
    note: str | None = None
    restores: int | None = None
    """For a rollback, the number of the push that it repeats."""
    model_text: str | None = None
    """The model file that its text names."""


def local_policy(settings: PolicySettings, pushed: Layer | None = None) -> Policy:
    """The policy that these settings give. Raises `PolicyInvalid`."""
    return Policy([*_beneath(settings), *filter(None, [pushed]), *settings.override_layers()])


def _beneath(settings: PolicySettings) -> list[Layer]:
    path = settings.policy_file
    return [default_layer(), *([Layer.read(path)] if path else [])]


class PolicyInForce:
    """The policy file is read once, at the start. A pushed policy is taken up before the next batch."""

    def __init__(self, store: Store, settings: PolicySettings) -> None:
        self._store = store
        self._beneath, self._above = _beneath(settings), settings.override_layers()
        self._head = b""
        self._last_push: Push | None = None
        self._logged: list[str] = []
        self.policy = Policy([*self._beneath, *self._above])

    @property
    def policy(self) -> Policy:
        return self._policy

    @policy.setter
    def policy(self, policy: Policy) -> None:
        """Putting a policy in force logs those of its warnings that the one before did not have."""
        for warning in policy.warnings:
            if warning not in self._logged:
                log.warning("The policy is in force, but `fraudstream policy check` would refuse it: %s", warning)
        self._policy, self._logged = policy, policy.warnings

    async def follow(self, head: bytes) -> None:
        """Load the pushed policy if `head`, the value at `HEAD_KEY`, has changed."""
        if head != self._head:
            await self.reload()
            self._head = head

    async def reload(self) -> None:
        stored = await self._store.command("LINDEX", _HISTORY_KEY, -1)
        self._last_push = Push.model_validate_json(stored) if stored else None
        try:
            self.policy = self.with_push(self._last_push)
        except PolicyInvalid as error:
            metrics.POLICIES_REFUSED.inc()
            log.error("The pushed policy does not suit this process, which keeps %s: %s", self.policy.version, error)

    async def put_back(self) -> bool:
        """Write the last push into an emptied store, unless it has a new one. False if nothing was pushed."""
        if self._last_push is None:
            return False
        first = self._last_push.model_copy(update={"restores": None, "note": "put back after the store was emptied"})
        await _PUSH_IF_NONE.run(self._store, [([HEAD_KEY, _HISTORY_KEY], [first.model_dump_json()])])
        return True

    async def push(
        self,
        text: str,
        name: str,
        at: datetime,
        by: str | None,
        note: str | None,
        restores: int | None = None,
        model_text: str | None = None,
        replaces: int | None = None,
    ) -> tuple[int, Push]:
        """Check a policy and put it in force everywhere. Returns its number in the history.

        A new one is refused for a warning too. One that `restores` an earlier push is not. With `replaces`, it raises
        `PolicyChanged` unless that is the number of the last push.
        """
        policy = self.laid_in(text, name, is_new=restores is None, model_text=model_text)
        push = Push(
            text=text, version=policy.version, at=at, by=by, note=note, restores=restores, model_text=model_text
        )
        arguments = [push.model_dump_json(), "" if replaces is None else str(replaces)]
        (number,) = await _PUSH.run(self._store, [([HEAD_KEY, _HISTORY_KEY], arguments)])
        if number == 0:
            raise PolicyChanged("somebody has pushed another policy in the meantime")
        change = PolicyChange(number=number, version=policy.version, restores=restores, by=by, note=note)
        await ChangeLog(self._store).add([change])
        return number, push

    async def history(self) -> list[Push]:
        return [Push.model_validate_json(item) for item in await self._store.command("LRANGE", _HISTORY_KEY, 0, -1)]

    async def roll_back(
        self, to: str | None, at: datetime, by: str | None, replaces: int | None = None
    ) -> tuple[int, Push]:
        """Push an earlier policy again, named by number or version. Number 0 is "nothing pushed".

        By default it is the one before the policy in force, so rolling back twice goes two steps back.
        """
        history = await self.history()
        number = rollback_target(history, to)
        text, model_text = (history[number - 1].text, history[number - 1].model_text) if number else ("", None)
        return await self.push(text, f"push {number}", at, by, f"rollback to {number}", number, model_text, replaces)

    def with_push(self, push: Push | None) -> Policy:
        """The policy that this process has under that push. Raises `PolicyInvalid`."""
        return self.laid_in(push.text, model_text=push.model_text) if push else self.laid_in("")

    def add_tables(self, tables: Mapping[str, TableSpec]) -> None:
        """Count these tables too, for a replay in a store that nothing is pushed to."""
        self.policy = Policy([*self._beneath, *self._above], tables)

    def laid_in(
        self, text: str, name: str = "pushed policy", is_new: bool = False, model_text: str | None = None
    ) -> Policy:
        """The policy with `text` as its pushed layer. Raises `PolicyInvalid`, and if it is new, for a warning too."""
        pushed = replace(Layer.parse(text, name, is_new), model_text=model_text)
        policy = Policy([*self._beneath, pushed, *self._above])
        if is_new:
            policy.refuse_warnings()
        return policy


def rollback_target(history: list[Push], to: str | None) -> int:
    """The number of the push that `PolicyInForce.roll_back` would repeat, or 0 for none."""
    numbers = {push.version: n for n, push in enumerate(history, start=1)} | {
        str(n): n for n in range(len(history) + 1)
    }
    if to is None:
        number = _original(history, len(history)) - 1
        if number < 0:
            raise FraudstreamError("no pushed policy is in force, so there is nothing to roll back")
    elif (number := numbers.get(to, -1)) < 0:
        raise FraudstreamError(f"there is no push {to}; `fraudstream policy history` lists them")
    return _original(history, number)


def _original(history: list[Push], number: int) -> int:
    restores = history[number - 1].restores if number else None
    return number if restores is None else restores
