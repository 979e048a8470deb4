"""Penalties on the singular values, one a file.

Mazumder, Saldana and Weng, "Matrix completion with nonconvex regularization: spectral operators and scalable
algorithms".
"""

import importlib

from .base import Penalty


def penalty_named(name: str) -> type[Penalty]:
    """Return the class for a value of ``--penalty``, which is also the name of its file."""
    return getattr(importlib.import_module(f"{__name__}.{name}"), name.capitalize())
