"""The store and the broker, as every part of the watcher uses them."""

from dataclasses import dataclass

from scoring import Engine
from streams.agents.outlet import Outlet


@dataclass(frozen=True)
class Servers(Outlet):
    engine: Engine
