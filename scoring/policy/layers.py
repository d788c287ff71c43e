"""A policy's layers, and the place in them of any value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from scoring.errors import PolicyInvalid

KeyPath = tuple[str | int, ...]

_MAX_BYTES = 1_000_000


@dataclass(frozen=True)
class Layer:
    name: str
    content: Mapping[str, Any]

    @classmethod
    def parse(cls, text: str, name: str) -> "Layer":
        try:
            content = YAML(typ="rt").load(text)
        except YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            problem = getattr(error, "problem", None) or str(error).splitlines()[0]
            raise PolicyInvalid([f"{name}:{mark.line + 1 if mark else 1}: this is not valid YAML: {problem}"]) from None
        except (ValueError, RecursionError) as error:
            raise PolicyInvalid([f"{name}:1: this is not valid YAML: {error}"]) from None
        if not isinstance(content, Mapping | None):
            raise PolicyInvalid([f"{name}:1: a policy is a mapping, with keys such as `rules` and `velocity`"])
        return cls(name, content or {})

    def find(self, path: KeyPath) -> tuple[int, int | None]:
        """How many steps of `path` this layer has, and the line of the last of them."""
        node: Any = self.content
        line = None
        for depth, step in enumerate(path):
            is_key = isinstance(node, Mapping) and step in node
            if not is_key and not (isinstance(node, list) and isinstance(step, int) and step < len(node)):
                return depth, line
            if position := (getattr(getattr(node, "lc", None), "data", None) or {}).get(step):
                line = position[0] + 1
            node = node[step]
        return len(path), line


def read_policy_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise PolicyInvalid([f"{path}: cannot be read: {error.strerror}"]) from None
    if len(raw) > _MAX_BYTES:
        raise PolicyInvalid([f"{path}: a policy may have up to {_MAX_BYTES} bytes"])
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise PolicyInvalid([f"{path}:{line}: this is not UTF-8 text; save the file as UTF-8"]) from None
    return text.replace("\r\n", "\n")


def default_text() -> str:
    return files(__package__).joinpath("defaults.yaml").read_text()


@cache
def default_layer() -> Layer:
    return Layer("defaults", YAML(typ="safe").load(default_text()))


def merge(layers: Sequence[Layer]) -> dict[str, Any]:
    """Mappings merge key by key. Any other value replaces the one beneath it, and an empty one changes nothing."""
    merged: dict[str, Any] = {}
    for layer in layers:
        merged = _laid_over(merged, layer.content)
    return merged


def _laid_over(below: Any, above: Any) -> Any:
    if isinstance(above, Mapping):
        merged = dict(below) if isinstance(below, dict) else {}
        for key, value in above.items():
            if value is not None:
                merged[str(key)] = _laid_over(merged.get(key), value)
        return merged
    if isinstance(above, list):
        return [_laid_over(None, item) for item in above]
    # The YAML library's own subclasses of these remember their layout.
    return next((plain(above) for plain in (bool, int, float) if isinstance(above, plain)), str(above))


def locate(layers: Sequence[Layer], path: KeyPath) -> str:
    """`file:line` of the user's layer that says most about `path`."""
    layer = max(reversed(layers[1:] or layers), key=lambda each: each.find(path)[0])
    line = layer.find(path)[1]
    return f"{layer.name}:{line}" if line else layer.name
