"""What every public function does first: check its arguments against their annotations, and heed `progress`."""

import inspect
import os
import reprlib
from collections.abc import Callable, Collection, Mapping
from functools import cache, wraps
from numbers import Real
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from ..errors import InputError
from .progress import reporting_to

P = ParamSpec("P")
T = TypeVar("T")
_WORDS = {NoneType: "None", bool: "True or False", int: "a whole number", float: "a number", str: "text"}


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Refuse an argument of the wrong type or length by its name, and report to any `progress` argument.

    Any kind of number or sequence will do for another, as it does in NumPy.
    """
    signature = inspect.signature(function)
    hints = cache(lambda: get_type_hints(function))

    @wraps(function)
    def checked(*positional: P.args, **named: P.kwargs) -> T:
        arguments = signature.bind(*positional, **named).arguments
        for name, value in arguments.items():
            if name in hints() and not _fits(value, hints()[name]):
                shown = f"an array of shape {value.shape}" if hasattr(value, "shape") else reprlib.repr(value)
                raise InputError(f"`{name}` must be {_in_words(hints()[name])}, not {shown}")
        with reporting_to(arguments.get("progress")):
            return function(*positional, **named)

    return checked


def _is_sequence(value: Any) -> bool:
    return (
        isinstance(value, Collection) and not isinstance(value, str | bytes | Mapping) and getattr(value, "ndim", 1) > 0
    )


def _fits(value: Any, hint: Any) -> bool:
    kind, parts = get_origin(hint) or hint, get_args(hint)
    if getattr(value, "ndim", None) == 0:
        value = value.item()  # a NumPy scalar
    if kind in (Union, UnionType):
        return any(_fits(value, part) for part in parts)
    if kind is Any:
        return True
    if kind is bool:
        return isinstance(value, int) and value in (0, 1)
    if kind in (int, float):
        return isinstance(value, Real) and not isinstance(value, bool) and (kind is float or value % 1 == 0)
    if kind is tuple:
        return _is_sequence(value) and len(value) == len(parts) and all(map(_fits, value, parts))
    if kind.__name__ == "ndarray":  # Its shape and its values are for the function to check.
        return _is_sequence(value) or hasattr(value, "__array_interface__")
    if kind.__name__ == "Sequence":
        return _is_sequence(value) and all(_fits(item, parts[0]) for item in value)
    if kind is Mapping:
        return isinstance(value, Mapping) and all(all(map(_fits, item, parts)) for item in value.items())
    return isinstance(value, kind)


def _in_words(hint: Any) -> str:
    kind, parts = get_origin(hint) or hint, get_args(hint)
    if kind in (Union, UnionType):
        if any(get_origin(part) is os.PathLike for part in parts):
            parts = tuple(part for part in parts if part is not str)
        return " or ".join(dict.fromkeys(map(_in_words, parts)))
    if kind is tuple:
        return f"{len(parts)} {'whole numbers' if parts[0] is int else 'numbers' if parts[0] is float else 'values'}"
    others = {"PathLike": "a path", "ndarray": "an array", "Sequence": "a list", "Callable": "a function"}
    if kind is Mapping:
        return f"a dictionary by name{'' if parts[1] is Any else f', of {_in_words(parts[1])}'}"
    return _WORDS.get(kind) or others.get(kind.__name__, f"a {kind.__name__}")
