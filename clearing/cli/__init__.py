"""The `clearing` command: a thin layer over the Python functions."""

import atexit
import gc
import os
import sys

from clearing.cli import backcasting, benching, explaining, scenarios, studies
from clearing.cli.common import app, complain
from clearing.errors import ClearingError

__all__ = ["backcasting", "benching", "explaining", "main", "scenarios", "studies"]


def main() -> None:
    # Python would otherwise collect a large model's million objects on its way out.
    atexit.register(gc.freeze)
    # A run makes many objects and few cycles, so looking for those every 700 objects is wasted.
    gc.set_threshold(100_000)
    # NumPy's and SciPy's libraries each start threads as they load, which spin for a while with nothing to do.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except ClearingError as error:
        complain(str(error))
        sys.exit(error.exit_code)
