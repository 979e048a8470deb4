"""Compiled loops: arrays in, arrays out.

A row is a row of a block. A block of columns is stored transposed, so its rows are the matrix's columns.
"""

from . import stamp  # noqa: F401  # Before any kernel's source is read.
