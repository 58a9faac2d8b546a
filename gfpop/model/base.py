"""The base of the model classes: frozen, strict about keys, and raising ModelError."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from gfpop.errors import ModelError, shorten, unknown
from gfpop.model.fields import NULLS
from gfpop.model.products import read_number

Location = tuple[str | int, ...]


class LocatedError(ModelError):
    """A fault at one key of a model, such as ("edges", 1, "gap")."""

    def __init__(self, reason: str, location: Location = ()) -> None:
        super().__init__(reason, location)
        self.reason = reason
        self.location = location

    def __str__(self) -> str:
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.location)
        path = "".join(steps).lstrip(".")
        return f"{path}: {self.reason}" if path else self.reason


@contextmanager
def _first_fault() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        fault = error.errors()[0]
        location, cause = fault["loc"], fault.get("ctx", {}).get("error")
        if isinstance(cause, LocatedError):
            raise LocatedError(cause.reason, location + cause.location) from None
        if fault["type"] == "missing":
            raise LocatedError(f"the key {location[-1]!r} is required", location[:-1]) from None
        wanted = {"tuple_type": "a list", "model_type": "a mapping", "dict_type": "a mapping"}
        expectation = (
            f"expected {wanted[fault['type']]}" if fault["type"] in wanted else fault["msg"]
        )
        reason = str(cause) if cause else f"{expectation}, not {shorten(fault['input'])}"
        raise LocatedError(reason, location) from None


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, defer_build=True)

    if not TYPE_CHECKING:  # type checkers keep the signatures that pydantic derives

        def __init__(self, /, **data: Any) -> None:
            with _first_fault():
                super().__init__(**data)

        # Nested parts are then validated in place, rather than through this method.
        __init__.__pydantic_base_init__ = True

        @classmethod
        def model_validate(cls, obj: Any, **options: Any) -> Any:
            with _first_fault():
                return super().model_validate(obj, **options)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A part that an earlier release pickled lacks the keys that have been added since."""
        stored = state["__dict__"]
        whole = {
            name: stored[name] if name in stored else field.get_default(call_default_factory=True)
            for name, field in type(self).model_fields.items()
        }
        super().__setstate__(state | {"__dict__": whole})

    @model_validator(mode="before")
    @classmethod
    def _read_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        keys = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key in data:
            if key not in keys and key not in cls.model_fields:
                raise LocatedError(unknown("key", key, keys), (str(key),))
        return {
            key: value
            for key, value in data.items()
            if not (is_null(value) and key in keys and _null_means_default(key, value, keys[key]))
        }


def is_null(value: object) -> bool:
    return isinstance(value, str | None) and value in NULLS


def _null_means_default(key: str, value: object, field: Any) -> bool:
    """The word null is a fair name for a model or a state."""
    holds_text = key in ("name", "description", "start", "end")
    return not field.is_required() and (value in (None, "") or not holds_text)


def check_version(stated: object, newest: int) -> None:
    """A newer file has keys that are unknown here, so its version is the first thing to check."""
    try:
        version = read_number(stated)
    except ValueError:
        version = 0
    if version > newest:
        reason = (
            f"format version {version:g} is newer than this gfpop reads ({newest}); upgrade gfpop"
        )
        raise LocatedError(reason, ("version",))
    if version not in range(1, newest + 1):
        known = " or ".join(map(str, range(1, newest + 1)))
        raise LocatedError(f"must be {known}, not {shorten(stated)}", ("version",))
