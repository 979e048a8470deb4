"""What an engine offers. Functions given to one must be importable, and must not change their arguments."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

T = TypeVar("T")


class StateLostError(RuntimeError):
    """Items that were derived with ``recoverable=False`` are gone."""


class Collection(Protocol):
    """Items that stay where the engine keeps them. They are freed when nothing refers to the collection."""

    def run(self, function: Callable[..., T], *args: Any) -> list[T]:
        """Return ``function(item, *args)`` for each item, in order."""

    def fold(self, function: Callable[..., T], merge: Callable[[list[T]], T], *args: Any) -> T:
        """Like ``run``, but merge the results near the items."""

    def derive(
        self, function: Callable[..., Any], *args: Any, in_place: bool = False, recoverable: bool = True
    ) -> "Collection":
        """Keep ``function(item, *args)`` for each item.

        ``in_place`` lets the results replace these items too. A result that is not ``recoverable`` forgets
        where it came from, so that a long chain costs no more than its last link.
        """

    def beside(self, *others: Any) -> "Collection":
        """Put each item in a tuple with those that some other collections have derived from the same first item."""

    def or_else(self, other: Callable[[], Any]) -> "Collection":
        """Let a derived item forget where it came from once it is made. If it is lost, ``other()``'s way makes it."""

    def shuffle(
        self, split: Callable[..., list[Any]], build: Callable[..., Any], size: int, *args: Any
    ) -> "Collection":
        """Consume the items: ``split(item, *args)`` gives ``size`` parts, and item k is ``build(k, parts, *args)``."""


class Engine(Protocol):
    """A place to keep collections."""

    name: str
    in_driver: bool
    """Whether the items lie in this process's own memory."""
    on_one_machine: bool
    """Whether all tasks share a disk and cores."""
    can_shard: bool
    """Whether tasks go to where their items are, so that a long side's factor can stay with its blocks."""

    @property
    def slots(self) -> int:
        """How many items are worked on at once."""

    def scatter(self, items: Sequence[Any]) -> Collection:
        """Make a collection of small items, such as descriptions of files."""

    def check_result_size(self, size: int) -> None:
        """Refuse work whose jobs would return more bytes than the engine lets through."""

    def close(self) -> None:
        """Free what the engine holds."""
