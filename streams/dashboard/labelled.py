"""An entity that has fraud labels, as a page names it to the form that lifts them."""

from collections.abc import Iterable
from typing import Self

from pydantic import BaseModel, ConfigDict

from scoring.entities.scopes import TEST_PREFIX
from scoring.labels import LabelBehind, LabelKind


class LabelledEntity(BaseModel):
    """A form carries it as JSON, which survives a browser's rewriting of line ends."""

    model_config = ConfigDict(frozen=True)

    kind: LabelKind
    value: str
    stripe_account: str | None = None
    livemode: bool = True

    @classmethod
    def in_scope(cls, kind: LabelKind, value: str, scope: str) -> Self:
        account = scope.removeprefix(TEST_PREFIX) or None
        return cls(kind=kind, value=value, stripe_account=account, livemode=not scope.startswith(TEST_PREFIX))


def by_entity(labels: Iterable[LabelBehind]) -> dict[LabelledEntity, list[LabelBehind]]:
    grouped: dict[LabelledEntity, list[LabelBehind]] = {}
    for each in labels:
        entity = LabelledEntity(
            kind=each.kind, value=each.value, stripe_account=each.stripe_account, livemode=each.livemode
        )
        grouped.setdefault(entity, []).append(each)
    return grouped
