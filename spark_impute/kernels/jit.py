"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Not plain fastmath=True: that assumes away NaN and infinity, and the Huber width is infinite for the squared loss.
_FLAGS = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and cache the machine code on disk."""
    try:
        return numba.njit(cache=True, **_FLAGS)(function)
    except (RuntimeError, OSError):
        # Neither the install nor the user's cache folder can be written to: compile in each process.
        return numba.njit(**_FLAGS)(function)


@kernel
def start_numba() -> None:
    """Do nothing. A process's first kernel takes most of a second to load, and this lets that happen early."""


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a small function into the kernels that call it."""
    return numba.njit(forceinline=True, **_FLAGS)(function)
