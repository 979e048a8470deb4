"""The lineage of derived items, by which an executor rebuilds a scratch file that it lacks."""

from dataclasses import dataclass
from typing import Any

from .tasks import Link


@dataclass(eq=False)
class Stage:
    """A set of scratch files, which live as long as this object. ``keep`` holds what the maker's parcel needs.

    A parent of None is the first item. Once a stage has been made, the way to it is that of its ``stand_in``.
    """

    number: int
    maker: Any
    parents: tuple["Stage | None", ...] = ()
    keep: Any = None
    stand_in: "Stage | None" = None

    def lineage(self) -> dict[int, "Stage"]:
        found, waiting = {}, [self]
        while waiting:
            stage = waiting.pop()
            found[stage.number] = stage
            waiting += [parent for parent in stage.parents if parent and parent.number not in found]
        return found

    def links(self) -> dict[int, Link]:
        return {
            number: Link(stage.maker, [parent.number if parent else None for parent in stage.parents])
            for number, stage in self.lineage().items()
        }

    def made(self) -> None:
        """Note that a job has read these items, and so all that they came from."""
        for stage in self.lineage().values():
            if other := stage.stand_in:
                stage.maker, stage.parents, stage.keep, stage.stand_in = other.maker, other.parents, other.keep, None
