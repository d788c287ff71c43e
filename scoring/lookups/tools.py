"""What the look-up providers of one process are given, and share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from scoring.lookups.datasets.catalog import Datasets
from scoring.lookups.resolver import Resolver
from scoring.lookups.settings import LookupSettings
from scoring.lookups.web import Web
from scoring.store.connection import Store
from scoring.store.keys import Hasher

_T = TypeVar("_T")


@dataclass(frozen=True)
class LookupTools:
    settings: LookupSettings
    datasets: Datasets
    resolver: Resolver
    web: Web
    store: Store
    hasher: Hasher
    _shared: dict[Any, Any] = field(default_factory=dict)

    def shared(self, make: Callable[["LookupTools"], _T]) -> _T:
        """What `make` returns, made once: for providers that share an account, say."""
        if make not in self._shared:
            self._shared[make] = make(self)
        made: _T = self._shared[make]
        return made
