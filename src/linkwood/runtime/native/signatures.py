"""The signatures that a kernel's annotations allow.

A parameter is a number, an array of `runtime.arrays`, None, a tuple or named tuple of those, or a
union. A union is decided once for the whole signature: arrays that offer the same element types all
take the same one, and optional values are all present or all absent. Other unions go together
if they are given one name, as in ``Annotated[First | Second, "name"]``.
"""

from collections.abc import Callable, Hashable, Iterator
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin, get_type_hints

import numpy as np


class ArrayType(NamedTuple):
    """A C-contiguous array."""

    dtype: np.dtype
    dimensions: int

    def __repr__(self) -> str:
        element = self.dtype.descr if self.dtype.names else self.dtype.str
        return f"{element} array of {self.dimensions} dimensions"


class TupleType(NamedTuple):
    items: tuple["Type", ...]
    #: The class of a named tuple.
    named: Any = None

    def __repr__(self) -> str:
        return repr(
            dict(zip(self.named._fields, self.items, strict=True)) if self.named else self.items
        )


Type = ArrayType | TupleType | type
#: For each union, the place of the member that was taken.
Choices = dict[Hashable, int]


def signatures(function: Callable[..., Any]) -> list[TupleType]:
    """Each is the type of a tuple of arguments."""
    annotations = _annotations(function)
    annotations.pop("return", None)
    try:
        return [TupleType(items) for items, _ in _sequences(list(annotations.values()), {})]
    except TypeError as error:
        raise TypeError(f"the kernel {function.__module__}.{function.__name__} {error}") from None


def accepts(kind: Type, value: Any) -> bool:
    """Whether the compiled entry point takes this value."""
    if isinstance(kind, ArrayType):
        if not isinstance(value, np.ndarray) or kind != (value.dtype, value.ndim):
            return False
        return value.flags.c_contiguous
    if isinstance(kind, TupleType):
        if not isinstance(value, tuple) or len(value) != len(kind.items):
            return False
        return all(map(accepts, kind.items, value))
    if kind is NoneType:
        return value is None
    return hasattr(value, "__index__" if kind is int else "__float__")


def described(value: Any) -> str:
    """An argument's type, for the error that refuses it."""
    if isinstance(value, np.ndarray):
        return (
            f"{'' if value.flags.c_contiguous else 'strided '}{ArrayType(value.dtype, value.ndim)}"
        )
    if isinstance(value, tuple):
        return f"({', '.join(map(described, value))})"
    return type(value).__name__


def _annotations(owner: Any) -> dict[str, Any]:
    return get_type_hints(owner, include_extras=True)


def _types(annotation: Any, choices: Choices) -> Iterator[tuple[Type, Choices]]:
    origin, members = get_origin(annotation), get_args(annotation)
    if annotation in (int, float, bool, NoneType, None):
        yield annotation or NoneType, choices
    elif origin is Annotated and len(members) == 3:
        yield ArrayType(np.dtype(members[1]), members[2]), choices
    elif origin in (Annotated, Union, UnionType):
        named = origin is Annotated
        key, members = (members[1], get_args(members[0])) if named else (_key(members), members)
        for place in [choices[key]] if key in choices else range(len(members)):
            yield from _types(members[place], choices | {key: place})
    elif origin is tuple and ... not in members:
        for items, made in _sequences(list(members), choices):
            yield TupleType(items), made
    elif hasattr(annotation, "_fields"):
        for items, made in _sequences(list(_annotations(annotation).values()), choices):
            yield TupleType(items, annotation), made
    else:
        raise TypeError(f"cannot take {annotation}: see linkwood.runtime.arrays for exact types")


def _sequences(annotations: list[Any], choices: Choices) -> list[tuple[tuple[Type, ...], Choices]]:
    found: list[tuple[tuple[Type, ...], Choices]] = [((), choices)]
    for annotation in annotations:
        found = [
            ((*items, kind), made)
            for items, earlier in found
            for kind, made in _types(annotation, earlier)
        ]
    return found


def _key(members: tuple[Any, ...]) -> Hashable:
    if members[1:] == (NoneType,):
        return "optional"
    return tuple(get_args(one)[1] if get_origin(one) is Annotated else one for one in members)
