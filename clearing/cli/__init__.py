"""The `clearing` command: a thin layer over the Python functions."""

import sys

from clearing.cli import scenarios
from clearing.cli.common import app, complain
from clearing.errors import ClearingError

__all__ = ["main", "scenarios"]


def main() -> None:
    try:
        app()
    except ClearingError as error:
        complain(str(error))
        sys.exit(error.exit_code)
