"""A model that reads untidy values, and turns an unreadable optional one into a warning."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, model_validator
from pydantic_core import PydanticCustomError

from schemas.untidy import Shortened, Unreadable


@dataclass(frozen=True)
class ReadBy:
    """Annotates a field with the function from `untidy`, or the nested model, that reads it."""

    reader: "Callable[[Any], Any] | type[LenientModel]"


class LenientModel(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    _readers: ClassVar[dict[str, Any]]
    _required: ClassVar[tuple[str, ...]]

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        fields = cls.model_fields.items()
        cls._readers = {name: m.reader for name, field in fields for m in field.metadata if isinstance(m, ReadBy)}
        cls._required = tuple(name for name, field in fields if field.is_required())

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        warnings: list[str] = []
        try:
            values = cls._read(given, "", warnings)
        except _Incomplete as error:
            raise PydanticCustomError(error.code, "{message}", {"message": str(error)}) from None
        if isinstance(earlier := given.get("warnings"), tuple):  # Never JSON's: only our own readers pass a tuple.
            warnings[:0] = earlier
        values["warnings"] = tuple(warnings)
        return values

    @classmethod
    def _read(cls, given: Mapping[Any, Any], path: str, warnings: list[str]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for key, value in given.items():
            name = key if key in cls._readers else str(key).strip().lower()
            reader = cls._readers.get(name)
            if reader is None or value is None or (isinstance(value, str) and not value.strip()):
                continue
            if name != key and name in given:  # The exact spelling wins.
                continue
            try:
                values[name] = (
                    _nested(reader, value, f"{path}{name}.", warnings) if type(reader) is _MODEL else reader(value)
                )
            except Shortened as cut:
                values[name] = cut.value
                warnings.append(f"{path}{name} is too long, and was shortened")
            except _Incomplete as error:
                warnings.append(f"{error}, so {path}{name} was left out")
            except Unreadable as error:
                if name in cls._required:
                    raise _Incomplete("invalid_field", f"{path}{name} is {error}") from None
                warnings.append(f"{path}{name} is {error}, and was left out")
        for name in cls._required:
            if name not in values:
                raise _Incomplete("missing_field", f"{path}{name} is required")
        return values


_MODEL = type(LenientModel)


class _Incomplete(Exception):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def _nested(model: type[LenientModel], value: Any, path: str, warnings: list[str]) -> Any:
    if isinstance(value, model):
        return value
    if not isinstance(value, Mapping):
        raise Unreadable("not an object")
    return model._read(value, path, warnings) if value else None
