"""The `clearing` command: a thin layer over the Python functions."""

import atexit
import ctypes
import gc
import os
import sys
from contextlib import suppress

from clearing.cli import backcasting, benching, explaining, scenarios, studies
from clearing.cli.common import app, complain
from clearing.errors import ClearingError

__all__ = ["backcasting", "benching", "explaining", "main", "scenarios", "studies"]

# Settings of the GNU C library's `mallopt`, by their numbers.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def _reuse_freed_memory() -> None:
    """Linux would hand each freed array back, and fault the next in page by page. Each thread would hoard its own."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # Another C library.
            for setting, value in ((_TRIM_THRESHOLD, 2**28), (_MMAP_THRESHOLD, 2**25), (_ARENA_MAX, 1)):
                ctypes.CDLL(None).mallopt(setting, value)


def main() -> None:
    # Python would otherwise collect a large model's million objects on its way out.
    atexit.register(gc.freeze)
    # A run makes many objects and few cycles, so looking for those every 700 objects is wasted.
    gc.set_threshold(100_000)
    # NumPy's and SciPy's libraries each start threads as they load, which spin for a while with nothing to do.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _reuse_freed_memory()
    try:
        app()
    except ClearingError as error:
        complain(str(error))
        sys.exit(error.exit_code)
