"""On an install's first fit, a second process compiles the solver's kernels while this one compiles those of ingest.

They meet only in the cache, so the fit never waits for that process, and does the same without it.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

from ..engines.local import LocalEngine
from ..engines.machine import cores
from ..kernels import cache, ridge
from ..kernels.arguments import Pace
from ..kernels.lanes import LANES
from ..matrix.blocks import ROWS, Block
from ..matrix.estimate import LowRank
from ..matrix.jobs import LONG_PASS
from ..matrix.observed import ObservedMatrix

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import rehearse; rehearse()"


def rehearse() -> None:
    """Solve one row, first in the way of large blocks and then in that of small ones."""
    for size in (LONG_PASS, 1):
        indices, ends = np.zeros(size + LANES, np.int32), np.array([0, size])
        block = Block(0, 1, indices[:1], ends, ends[1:], indices, np.zeros(len(indices), np.float32))
        matrix, factor = ObservedMatrix.of(LocalEngine(1).scatter([[block, block]]), np.float32), np.ones((1, 1))
        matrix.solve_lines(
            ROWS, matrix.zero().with_low_rank(LowRank((factor, factor), np.ones(1))), np.ones(1), Pace(1)
        )


@contextlib.contextmanager
def compiling_ahead(threads: object = None) -> Iterator[None]:
    """Run that process meanwhile, if the cache is cold and there is a core for it."""
    with contextlib.ExitStack() as exits:
        if cores() > 1 and str(threads) != "1" and cache.awaits(ridge.advance):
            silent = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            with contextlib.suppress(OSError):
                process = subprocess.Popen([sys.executable, "-c", _PROGRAM, *sys.path], **silent)  # type: ignore[call-overload]
                exits.enter_context(process)
                exits.callback(process.kill)
        yield
