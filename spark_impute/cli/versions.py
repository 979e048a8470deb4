"""``spark-impute versions``."""

from .console import aligned, show
from .flags import Json, StorePath


def command(store: StorePath, as_json: Json = False) -> None:
    """List a store's versions."""
    from ..files import Location
    from ..store.versions import Store

    versions = Store(Location.of(store)).history()
    keys = ("version", "created", "entries", "rank", "lambda", "seconds")
    lines = [
        [
            *(v[key] for key in keys),
            v["held_out"] and v["held_out"]["rmse"],
            "current" * v["current"] or "rolled back" * v["withdrawn"],
        ]
        for v in versions
    ]
    current = next((version["version"] for version in versions if version["current"]), None)
    show(as_json, {"current": current, "versions": versions}, aligned([[*keys, "held-out RMSE", ""], *lines]))
