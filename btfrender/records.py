"""Dataclasses to and from JSON plus plain arrays, with every type and shape checked on the way in.

An array field declares its dtype and axes, as in ``Annotated[Array, "float32 C H W"]``. A letter stands
for the same length throughout a record and the records nested in it. A lower-case axis may be empty,
and a field with a default may be absent.
"""

import dataclasses
import math
from collections.abc import Callable
from types import UnionType
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from .arrays import Array
from .errors import InputError

T = TypeVar("T")


def flatten(value: Any, arrays: dict[str, Array], path: str = "") -> Any:
    """The JSON form of a record. Arrays are added to `arrays` and stand in the JSON by name."""
    if isinstance(value, np.ndarray):
        arrays[f"{path}.npy"] = value
        return f"{path}.npy"
    if dataclasses.is_dataclass(value):
        fields = (field.name for field in dataclasses.fields(value))
        return {name: flatten(getattr(value, name), arrays, f"{path}/{name}".lstrip("/")) for name in fields}
    if isinstance(value, tuple):
        return [flatten(item, arrays, f"{path}/{index}") for index, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


class Restorer:
    """Rebuilds records. A record may pick a field's class from earlier fields in `field_type`."""

    def __init__(self, read_array: Callable[[str], Array]) -> None:
        self._read_array = read_array

    def record(self, kind: type[T], data: Any, path: str = "", axes: dict[str, int] | None = None) -> T:
        _expect(isinstance(data, dict), path, "a record")
        axes = {} if axes is None else axes
        values: dict[str, Any] = {}
        hints = get_type_hints(kind, include_extras=True)
        for field in dataclasses.fields(kind):  # type: ignore[arg-type]
            where = f"{path}/{field.name}".lstrip("/")
            if field.name not in data:
                if field.default is dataclasses.MISSING:
                    raise InputError(f"{where} is missing")
                continue
            hint = hints[field.name]
            if hint is Any:
                hint = kind.field_type(values)  # type: ignore[attr-defined]
            scope = {} if field.metadata.get("own_axes") else axes
            values[field.name] = self._value(hint, data[field.name], where, scope)
        return kind(**values)

    def _value(self, hint: Any, data: Any, path: str, axes: dict[str, int]) -> Any:
        origin, arguments = get_origin(hint), get_args(hint)
        if origin is Annotated:
            _expect(isinstance(data, str), path, "the name of an array")
            return _checked(self._read_array(data), arguments[1], path, axes)
        if origin is UnionType:
            return None if data is None else self._value(arguments[0], data, path, axes)
        if origin is tuple:
            _expect(isinstance(data, list), path, "a list")
            return tuple(self._value(arguments[0], item, f"{path}/{k}", dict(axes)) for k, item in enumerate(data))
        if dataclasses.is_dataclass(hint) and isinstance(hint, type):
            return self.record(hint, data, path, axes)
        if hint is float:
            _expect(type(data) in (int, float) and abs(data) < 1e30 and math.isfinite(data), path, "a number")
            return float(data)
        _expect(type(data) is (origin or hint), path, f"of type {(origin or hint).__name__}")
        return data


def own_axes() -> Any:
    """Mark a nested record whose axis letters are unrelated to its parent's."""
    return dataclasses.field(metadata={"own_axes": True})


def require(condition: object, what: str) -> None:
    """For a record's __post_init__: conditions that types and shapes do not express."""
    if not condition:
        raise InputError(f"inconsistent data: {what}")


def _expect(condition: bool, path: str, what: str) -> None:
    if not condition:
        raise InputError(f"{path or 'the manifest'} is not {what}")


def _moderate(array: Array) -> bool:
    """Small enough that squares and sums stay finite in float32."""
    return float(array.min(initial=0)) > -1e16 and float(array.max(initial=0)) < 1e16


def _checked(array: Array, declaration: str, path: str, axes: dict[str, int]) -> Array:
    dtype, *names = declaration.split()
    _expect(array.dtype == np.dtype(dtype) and array.ndim == len(names), path, f"an array of {declaration}")
    for name, length in zip(names, array.shape):
        wanted = int(name) if name.isdigit() else axes.setdefault(name, length)
        _expect(length == wanted and (length > 0 or name.islower()), path, f"of the right length on axis {name}")
    _expect(array.dtype.kind in "iub" or _moderate(array), path, "free of NaN and of huge values")
    return array
