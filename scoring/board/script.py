"""The board's keys share one hash slot, so that one script can note a revision and count it in a single step."""

from collections.abc import Sequence
from importlib.resources import files

import msgpack

from scoring.store.script import Call, Script

SCRIPT = Script(files(__package__).joinpath("board.lua").read_text(encoding="utf-8"))
MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86_400


def board_key(name: str) -> str:
    return "fs:{board}" + name


def call(operation: str, keys: Sequence[str], *arguments: object) -> Call:
    """One operation of `board.lua`."""
    return keys, (operation, msgpack.packb(arguments, use_bin_type=False))  # Lua's reader knows no binary type.
