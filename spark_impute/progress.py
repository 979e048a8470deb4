"""Progress goes through the ``spark_impute`` logger; the command line decides how to show it."""

import logging

log = logging.getLogger("spark_impute")


def advance(stage: str, done: int = 0, total: int | None = None) -> None:
    """Report a step that is too frequent for a log line of its own."""
    log.debug("%s", stage, extra={"progress": (done, total)})
