"""The failures that a user can act on."""

from collections.abc import Iterable


class ClearingError(Exception):
    """A failure whose message says all there is to say, so the command prints no traceback."""

    exit_code = 1


class InputError(ClearingError):
    """Bad input. Each fault names its file, its row and column or key, and the likely fix."""

    exit_code = 2

    def __init__(self, faults: str | Iterable[str]) -> None:
        self.faults = [faults] if isinstance(faults, str) else list(faults)
        super().__init__("\n".join(self.faults))


class NoSolutionError(ClearingError):
    """The market cannot be cleared, or no schedule was found in the time allowed."""

    exit_code = 3
