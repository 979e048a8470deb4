"""Compiled loops: arrays in, arrays out."""

from . import stamp  # noqa: F401  # Before any kernel's source is read.
