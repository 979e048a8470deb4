"""Dataclasses as JSON's plain values, and back. A field's key is its name, less a trailing underscore."""

import functools
import types
import typing
from collections.abc import Mapping
from dataclasses import MISSING, Field, field, fields, is_dataclass
from typing import Any, TypeVar

T = TypeVar("T")


def sparse(default: Any = None) -> Any:
    """Declare a field whose key is left out while it has its default."""
    return field(default=default, metadata={"form": "sparse"})


def inline() -> Any:
    """Declare an optional dataclass whose keys stand among its owner's."""
    return field(default=None, metadata={"form": "inline"})


def others() -> Any:
    """Declare the field that keeps the keys which no field claims."""
    return field(default_factory=dict, metadata={"form": "others"})


def key_of(name: str) -> str:
    return name.rstrip("_")


def to_plain(value: Any) -> Any:
    """Return a copy made of dicts, lists and scalars."""
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, dict):
        return {key_of(key): to_plain(item) for key, item in value.items()}
    if not is_dataclass(value):
        return value
    out: dict[str, Any] = {}
    for member in fields(value):
        item, form = getattr(value, member.name), member.metadata.get("form")
        if form in ("inline", "others"):
            out |= to_plain(item or {})
        elif form != "sparse" or item != member.default:
            out[key_of(member.name)] = to_plain(item)
    return out


def from_plain(kind: type[T], plain: Any) -> T:
    """Undo ``to_plain``. A lacking key raises KeyError, and a value of the wrong shape TypeError."""
    if not isinstance(plain, dict):
        raise TypeError(f"{plain!r:.40} is no JSON object")
    found: dict[str, Any] = {}
    for member, hint in _typed_fields(kind):  # type: ignore[arg-type]
        form, key = member.metadata.get("form"), key_of(member.name)
        if form == "inline":
            inner = typing.get_args(hint)[0]
            found[member.name] = from_plain(inner, plain) if _fits(inner, plain) else None
        elif form == "others":
            claimed = _keys(kind)
            found[member.name] = {name: item for name, item in plain.items() if name not in claimed}
        elif key in plain or _is_required(member):
            found[member.name] = _value(hint, plain[key])
    return kind(**found)


@functools.cache
def _typed_fields(kind: Any) -> list[tuple[Field[Any], Any]]:
    hints = typing.get_type_hints(kind)
    return [(member, hints[member.name]) for member in fields(kind)]


def _is_required(member: Field[Any]) -> bool:
    return member.default is MISSING and member.default_factory is MISSING


def _fits(kind: Any, plain: dict[str, Any]) -> bool:
    return all(key_of(member.name) in plain for member in fields(kind) if _is_required(member))


def _keys(kind: Any) -> set[str]:
    inlined = [
        typing.get_args(hint)[0] for member, hint in _typed_fields(kind) if member.metadata.get("form") == "inline"
    ]
    return {key_of(member.name) for member in fields(kind)}.union(*map(_keys, inlined))


def _value(hint: Any, plain: Any) -> Any:
    choices = typing.get_args(hint) if isinstance(hint, types.UnionType) else (hint,)
    if plain is None and type(None) in choices:
        return None
    if classes := [choice for choice in choices if is_dataclass(choice)]:
        fitting = [choice for choice in classes if isinstance(plain, dict) and _fits(choice, plain)]
        return from_plain((fitting or classes)[0], plain)  # type: ignore[arg-type]
    if typing.get_origin(choices[0]) is list:
        return [_value(typing.get_args(choices[0])[0], item) for item in plain]
    return plain


def to_arrays(value: Any, name: str) -> dict[str, Any]:
    """Flatten named tuples, dataclasses and pairs of arrays and numbers, with dots between the names."""
    if is_dataclass(value) or isinstance(value, tuple):
        parts = vars(value) if is_dataclass(value) else dict(zip(getattr(value, "_fields", "01"), value, strict=True))
        return {
            key: array for member, part in parts.items() for key, array in to_arrays(part, f"{name}.{member}").items()
        }
    return {} if value is None else {name: value}


def from_arrays(kind: type[T], arrays: Mapping[str, Any] | None, name: str) -> T | None:
    """Undo ``to_arrays``, or return None if nothing has the name."""
    if not arrays or not any(key == name or key.startswith(f"{name}.") for key in arrays):
        return None
    if name in arrays:
        return kind(arrays[name]) if kind in (int, float) else arrays[name]  # type: ignore[call-arg]
    if typing.get_origin(kind) is tuple:
        return arrays[f"{name}.0"], arrays[f"{name}.1"]  # type: ignore[return-value]
    return kind(
        **{
            member: from_arrays(hint, arrays, f"{name}.{member}")
            for member, hint in typing.get_type_hints(kind).items()
        }
    )
