"""Records to and from JSON plus plain arrays, with every type and shape checked on the way in.

A record is a dataclass, each of whose fields declares how it is stored:

    height: Annotated[Array, Stored("height", "float32 H W")]

The key belongs to the file format and the field's name does not, so a field can be renamed freely.
Changing a key needs a new format version and a step in `migrations`.
"""

import dataclasses
import math
from collections.abc import Callable
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Array

T = TypeVar("T")
_FORM_KEY = "form"  # Where a field may hold one of several records, this stores the `FORM` of the one that it does.
_LARGEST_VALUE = 1e16  # in an array: its square is still finite in float32


@dataclasses.dataclass(frozen=True)
class Stored:
    """How one field of a record is stored."""

    key: str
    # An array's dtype and axes, such as "float32 C H W". A letter stands for one length throughout a record and the
    # records nested in it. A lower-case axis may be empty.
    array: str = ""
    own_axes: bool = False  # The nested record's axis letters are unrelated to its parent's.


@dataclasses.dataclass(frozen=True)
class _Field:
    name: str
    hint: Any
    stored: Stored
    required: bool


@cache
def _fields(kind: type) -> list[_Field]:
    hints = get_type_hints(kind, include_extras=True)
    fields = []
    for field in dataclasses.fields(kind):
        if get_origin(hints[field.name]) is not Annotated:
            raise TypeError(f"{kind.__name__}.{field.name} declares no stored key")
        hint, stored = get_args(hints[field.name])
        fields.append(_Field(field.name, hint, stored, required=field.default is dataclasses.MISSING))
    return fields


def flatten(value: Any, arrays: dict[str, Array], path: str = "") -> Any:
    """Give the JSON form of a record. Its arrays are added to `arrays`, and stand in the JSON by name."""
    if isinstance(value, np.ndarray):
        arrays[f"{path}.npy"] = value
        return f"{path}.npy"
    if dataclasses.is_dataclass(value):
        form = {_FORM_KEY: value.FORM} if hasattr(value, "FORM") else {}
        return form | {
            field.stored.key: flatten(getattr(value, field.name), arrays, f"{path}/{field.stored.key}".lstrip("/"))
            for field in _fields(value.__class__)
        }
    if isinstance(value, tuple):
        return [flatten(item, arrays, f"{path}/{index}") for index, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


class Restorer:
    """Rebuilds records from their JSON form, refusing anything that does not match their declarations.

    A field of type Any gets its class from the record's `field_type`, which is given the fields before it.
    """

    def __init__(self, read_array: Callable[[str], Array]) -> None:
        self._read_array = read_array

    def record(self, kind: type[T], data: Any, path: str = "", axes: dict[str, int] | None = None) -> T:
        _expect(isinstance(data, dict), path, "a record")
        axes = {} if axes is None else axes
        values: dict[str, Any] = {}
        for field in _fields(cast(type, kind)):
            key = field.stored.key
            where = f"{path}/{key}".lstrip("/")
            if key not in data:
                if field.required:
                    raise InputError(f"{where} is missing")
            elif data[key] is None and get_origin(field.hint) in (Union, UnionType):
                values[field.name] = None
            elif field.stored.array:
                _expect(isinstance(data[key], str), where, "the name of an array")
                values[field.name] = _checked(self._read_array(data[key]), field.stored.array, where, axes)
            else:
                hint = kind.field_type(values) if field.hint is Any else field.hint  # type: ignore[attr-defined]
                values[field.name] = self._value(hint, data[key], where, {} if field.stored.own_axes else axes)
        return kind(**values)

    def _value(self, hint: Any, data: Any, path: str, axes: dict[str, int]) -> Any:
        origin, arguments = get_origin(hint), get_args(hint)
        if origin is UnionType:
            return self._value(_member_for(arguments, data, path), data, path, axes)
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


def _member_for(union: tuple[Any, ...], data: Any, path: str) -> Any:
    """Choose the class of a union that some data name as their form. An optional field has only one."""
    if not hasattr(union[0], "FORM"):
        return union[0]
    form = data.get(_FORM_KEY) if isinstance(data, dict) else None
    named = [kind for kind in union if kind is not NoneType and form == kind.FORM]
    _expect(bool(named), path, "a record of a known form")
    return named[0]


def require(condition: object, what: str) -> None:
    """Refuse a record in its __post_init__, for a condition that types and shapes do not express."""
    if not condition:
        raise InputError(f"inconsistent data: {what}")


def _expect(condition: bool, path: str, what: str) -> None:
    if not condition:
        raise InputError(f"{path or 'the manifest'} is not {what}")


def _moderate(array: Array) -> bool:
    """Tell whether an array is free of NaN and of values whose squares would overflow."""
    return float(array.min(initial=0)) > -_LARGEST_VALUE and float(array.max(initial=0)) < _LARGEST_VALUE


def _checked(array: Array, declaration: str, path: str, axes: dict[str, int]) -> Array:
    dtype, *names = declaration.split()
    _expect(array.dtype == np.dtype(dtype) and array.ndim == len(names), path, f"an array of {declaration}")
    for name, length in zip(names, array.shape):
        wanted = int(name) if name.isdigit() else axes.setdefault(name, length)
        _expect(length == wanted and (length > 0 or name.islower()), path, f"of the right length on axis {name}")
    _expect(array.dtype.kind in "iub" or _moderate(array), path, "free of NaN and of huge values")
    return array
