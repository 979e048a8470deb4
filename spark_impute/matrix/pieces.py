"""Lazy expressions over distributed values, of which each item of a collection holds a piece.

On the driver such a value is only a recipe. A call gathers the recipes among its arguments into one job, whose tasks
work the pieces out and put them in their places.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, NamedTuple

from ..engines.base import Collection


class Pieces:
    """The items of a collection, or else what a function gives for each item's pieces among its arguments."""

    def __init__(self, source: Collection | Callable[..., Any], *args: Any) -> None:
        self.source, self.args = source, args

    def part(self, k: int) -> "Pieces":
        """Take one element of each piece."""
        return Pieces(operator.getitem, self, k)


def substituted(value: Any, kind: type, change: Callable[[Any], Any]) -> Any:
    """Change each object of a kind in nested lists, tuples and dataclasses. What holds none stays the same object."""
    if isinstance(value, kind):
        return change(value)
    if isinstance(value, list | tuple):
        new = [substituted(part, kind, change) for part in value]
        return value if all(map(operator.is_, new, value)) else getattr(value, "_make", type(value))(new)
    if is_dataclass(value) and not isinstance(value, type):
        old = {field.name: getattr(value, field.name) for field in fields(value)}
        changed = {
            name: replaced for name, part in old.items() if (replaced := substituted(part, kind, change)) is not part
        }
        return replace(value, **changed) if changed else value
    return value


@dataclass(frozen=True)
class _Slot:
    key: int


class _Step(NamedTuple):
    key: int
    function: Callable[..., Any]
    args: Any
    reads: set[int]


@dataclass(frozen=True)
class _Program:
    """The keys of the items that a task begins with, and the steps from them. The last step gives the result."""

    sources: list[int]
    steps: list[_Step]

    def __call__(self, items: tuple[Any, ...]) -> Any:
        found = dict(zip(self.sources, items, strict=True))
        last_use = {key: step.key for step in self.steps for key in step.reads}
        for key, function, args, reads in self.steps:
            found[key] = function(*substituted(args, _Slot, lambda slot: found[slot.key]))
            for used in reads:
                if last_use[used] == key:
                    del found[used]
        return found[key]


def _compiled(call: Pieces) -> tuple[Collection, _Program]:
    sources: dict[int, Any] = {}
    steps: dict[int, _Step] = {}

    def unfinished(pieces: Pieces) -> Iterator[Pieces]:
        parents: list[Pieces] = []
        args = substituted(pieces.args, Pieces, lambda parent: parents.append(parent) or _Slot(id(parent)))  # type: ignore[func-returns-value]
        yield from (parent for parent in parents if id(parent) not in steps)
        if callable(pieces.source):
            steps[id(pieces)] = _Step(id(pieces), pieces.source, args, set(map(id, parents)))
        else:
            sources[id(pieces)] = pieces.source

    # Depth first, with no recursion: a recipe can be long.
    waiting = [unfinished(call)]
    while waiting:
        parent = next(waiting[-1], None)
        waiting.pop() if parent is None else waiting.append(unfinished(parent))
    first, *others = sources.values()
    return first.beside(*others), _Program(list(sources), list(steps.values()))


def each(function: Callable[..., Any], *args: Any) -> list[Any]:
    """Return what a function gives for each item."""
    items, program = _compiled(Pieces(function, *args))
    return items.run(program)


def merged(function: Callable[..., Any], merge: Callable[[list[Any]], Any], *args: Any) -> Any:
    """Like ``each``, but merge the results near the items."""
    items, program = _compiled(Pieces(function, *args))
    return items.fold(program, merge)


def persisted(call: Pieces, or_else: Pieces | None = None) -> Pieces:
    """Work some pieces out once, and keep them with their items. Those that are lost may come from another recipe."""
    items, program = _compiled(call)
    found = items.derive(program)
    return Pieces(found.or_else(lambda: persisted(or_else).source) if or_else else found)
